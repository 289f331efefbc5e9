import { sum } from "../../common/collections.js";
import { ignore, Mutex } from "../../common/concurrency.js";
import { hasCode } from "../../protocol/errors.js";
import { traitsOf } from "../../protocol/partitioners.js";
import type { WriteResult } from "../../protocol/types.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { PreparedBatch, RowFormat, Workspace } from "../formats/format.js";
import { formatOfBody } from "../formats/formats.js";
import type { FormatGrant } from "../memory/format-memory.js";
import type { BatchChange } from "../state/changes.js";
import type { NumberedBatch } from "../state/ledger.js";
import { checksumParts } from "../storage/checksums.js";
import { batchTooLarge } from "./body.js";
import type { Pipeline } from "./pipeline.js";
import { stage } from "./runs.js";

type BatchIdentity = Pick<BatchChange, "ids" | "fingerprint">;

/**
 * Accepts a batch whole or not at all. Everything that can fail comes first: validating the batch, and then either
 * reserving memory for its pages or staging it in runs. Then one change, submitted to the log, decides it.
 */
export class Ingest {
  readonly #context: ShuffleContext;
  readonly #pipeline: Pipeline;
  readonly #workspace: Workspace;
  /** Held by a request that might change the shuffle's format, so that no change undoes another. */
  readonly #formatLock = new Mutex();
  /** A partitioner that counts rows goes on from where the last batch ended, so its batches are prepared one at a time. */
  readonly #numberingLock: Mutex | undefined;
  /** The number of the next row, for such a partitioner. */
  #ordinal: number;

  constructor(context: ShuffleContext, pipeline: Pipeline) {
    this.#context = context;
    this.#pipeline = pipeline;
    this.#workspace = context.services.workspace("write", context.health);
    this.#numberingLock = traitsOf(context.identity.spec.partitioner).countsRows ? new Mutex() : undefined;
    this.#ordinal = context.state.rows;
  }

  async write(parts: readonly Uint8Array[], ids: NumberedBatch | undefined): Promise<WriteResult> {
    const { services } = this.#context;
    const bytes = sum(parts, (part) => part.length);
    if (bytes > services.settings.maxBatchBytes)
      throw batchTooLarge(String(bytes), services.settings.maxBatchBytes);
    // The fingerprint tells a retry from other content. It packs the 32-bit checksum and the low 21 bits of the length
    // into the 53 bits that a JavaScript number holds exactly.
    const fingerprint =
      ids && (await checksumParts(services.pool.runtime, parts)) + 2 ** 32 * (bytes % 2 ** 21);
    const result = await this.#decide(parts, { ids, fingerprint });
    if (result.outcome === "stored" || result.outcome === "staged") {
      services.totals.rowsIn += result.rows;
      services.totals.bytesIn += bytes;
    }
    return result;
  }

  setSchema(bytes: Uint8Array): Promise<void> {
    const { state, identity } = this.#context;
    return this.#formatLock.run(async () => {
      const format = formatOfBody([bytes], identity.spec);
      if (!state.format) return this.#context.log.submit({ type: "format", format });
      state.format.schema?.checkSame(format);
    });
  }

  /** Hands accepted rows to the feeder, and waits for it. A stall is no error for the writer, since it will retry. */
  async settle(): Promise<void> {
    await this.#pipeline.feeder.offer().catch(ignore);
    // A journaled batch survives a shutdown. Reporting the shutdown as a failure would make the writer send it twice.
    const { log, health } = this.#context;
    if (!log.durable || health.reason?.code !== "lost") health.check();
  }

  /**
   * A batch changes the format if it fixes the schema or brings a dictionary's first entries. Such batches go one at a
   * time, and all others in parallel. Which kind a batch is may show only once it has been prepared.
   */
  async #decide(parts: readonly Uint8Array[], about: BatchIdentity): Promise<WriteResult> {
    const { state } = this.#context;
    for (;;) {
      const known = state.format;
      const result =
        (known && (await this.#accept(parts, about, false))) ??
        // If the format has changed meanwhile, the batch may have nothing to add to it any more.
        (await this.#formatLock.run(() =>
          state.format === known ? this.#accept(parts, about, true) : undefined,
        ));
      if (result) return result;
    }
  }

  /** Gives undefined, and has no effect, if the batch would change the format and may not. */
  async #accept(
    parts: readonly Uint8Array[],
    about: BatchIdentity,
    mayChangeFormat: boolean,
  ): Promise<WriteResult | undefined> {
    const context = this.#context;
    const { state, services } = context;
    const { pages } = this.#pipeline;
    const settled = state.judgeBatch(about.ids, about.fingerprint);
    if (settled) return settled;
    const known = state.format;
    const format = known ?? formatOfBody(parts, context.identity.spec);
    const prepare = () => this.#prepare(format, parts, mayChangeFormat);
    const prepared = await (this.#numberingLock?.run(prepare) ?? prepare());
    if (!prepared) return undefined;
    let result: WriteResult;
    let grant: FormatGrant | undefined;
    try {
      const { source } = prepared;
      state.checkRoomFor(source.rows);
      const addedBytes = (prepared.format.heldBytes ?? 0) - (format.heldBytes ?? 0);
      if (addedBytes > 0) grant = await services.formatMemory.grant(addedBytes, context.health);
      const change: BatchChange = {
        type: "batch",
        ...about,
        rows: source.rows,
        runs: [],
        format: prepared.format === known ? undefined : prepared.format,
      };
      const isDirect =
        !context.log.durable &&
        about.ids?.attempt === undefined &&
        pages.bytesNeeded(source) <= services.budget.shares.directScatter;
      if (isDirect) return await this.#scatterAtOnce(prepared, change);
      const runs = await stage(context, source);
      result = await context.log.submit({ ...change, runs }, runs);
    } catch (error) {
      // The disk that runs take is freed by a checkpoint, which normally follows an accepted write. A full disk accepts
      // none, so the checkpoint is started here, or the disk would stay full for good.
      if (hasCode(error, "storage-full")) void this.#pipeline.makeRoom();
      throw error;
    } finally {
      prepared.release();
      if (grant && state.format === prepared.format) this.#pipeline.formatGrants.push(grant);
      else grant?.release();
    }
    if (result.outcome === "stored") await this.settle();
    return result;
  }

  async #prepare(
    format: RowFormat,
    parts: readonly Uint8Array[],
    mayChangeFormat: boolean,
  ): Promise<PreparedBatch | undefined> {
    const prepared = await format.prepare(parts, this.#ordinal, this.#workspace);
    if (prepared.format !== format && !mayChangeFormat) {
      prepared.release();
      return undefined;
    }
    this.#ordinal += prepared.source.rows;
    return prepared;
  }

  async #scatterAtOnce({ source }: PreparedBatch, change: BatchChange): Promise<WriteResult> {
    const { services, health, log } = this.#context;
    const { pages } = this.#pipeline;
    const reservation = await services.budget.reserve(pages.bytesNeeded(source), "write", health);
    try {
      // The batch is decided and its scatter started in the same turn, so that a seal cannot come between them.
      const result = log.submitNow(change);
      if (result.outcome === "stored" && source.rows > 0) await pages.scatter(source, reservation);
      return result;
    } finally {
      if (reservation.held) reservation.release();
    }
  }
}
