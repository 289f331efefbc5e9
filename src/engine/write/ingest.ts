import { sum } from "../../common/collections.js";
import { ignore, Mutex } from "../../common/concurrency.js";
import { hasCode } from "../../protocol/errors.js";
import { traitsOf } from "../../protocol/partitioners.js";
import type { WriteResult } from "../../protocol/types.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { PreparedBatch, RowFormat, Workspace } from "../formats/format.js";
import { formatOfBody } from "../formats/formats.js";
import type { BatchChange } from "../state/changes.js";
import type { NumberedBatch } from "../state/ledger.js";
import { checksumParts } from "../storage/checksums.js";
import { batchTooLarge } from "./body.js";
import type { Pipeline } from "./pipeline.js";
import { stage } from "./runs.js";

/**
 * Accepts a batch whole or not at all. Everything that can fail comes first: validating the batch, and then either
 * reserving memory for its pages or staging it in runs. Then one change, submitted to the log, decides it.
 */
export class Ingest {
  readonly #context: ShuffleContext;
  readonly #pipeline: Pipeline;
  readonly #workspace: Workspace;
  /** Held by a request that might fix the schema, so that only one does. */
  readonly #schemaLock = new Mutex();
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
    const { state, services } = this.#context;
    const bytes = sum(parts, (part) => part.length);
    if (bytes > services.settings.maxBatchBytes)
      throw batchTooLarge(String(bytes), services.settings.maxBatchBytes);
    // The fingerprint tells a retry from other content. It packs the 32-bit checksum and the low 21 bits of the length
    // into the 53 bits that a JavaScript number holds exactly.
    const fingerprint =
      ids && (await checksumParts(services.pool.runtime, parts)) + 2 ** 32 * (bytes % 2 ** 21);
    const accept = () => state.judgeBatch(ids, fingerprint) ?? this.#accept(parts, { ids, fingerprint });
    // Until there is a schema, batches go one at a time. Once one has fixed it, those that waited go on in parallel.
    const first = state.format
      ? undefined
      : await this.#schemaLock.run(() => (state.format ? undefined : accept()));
    const result = first ?? (await accept());
    if (result.outcome === "stored" || result.outcome === "staged") {
      services.totals.rowsIn += result.rows;
      services.totals.bytesIn += bytes;
    }
    return result;
  }

  setSchema(bytes: Uint8Array): Promise<void> {
    const { state, identity } = this.#context;
    return this.#schemaLock.run(async () => {
      const format = formatOfBody([bytes], identity.spec);
      if (!state.format) return this.#context.log.submit({ type: "format", format });
      state.format.schema?.checkSame(format);
    });
  }

  /** Waits for accepted rows to reach their pages. A stall is no error for the writer, since the feeder will retry. */
  async settle(): Promise<void> {
    await this.#pipeline.feeder.drain().catch(ignore);
    // A journaled batch survives a shutdown. Reporting the shutdown as a failure would make the writer send it twice.
    const { log, health } = this.#context;
    if (!log.durable || health.reason?.code !== "lost") health.check();
  }

  async #accept(
    parts: readonly Uint8Array[],
    about: Pick<BatchChange, "ids" | "fingerprint">,
  ): Promise<WriteResult> {
    const context = this.#context;
    const { state, services } = context;
    const { pages } = this.#pipeline;
    services.checkHeapRoom();
    const known = state.format;
    const format = known ?? formatOfBody(parts, context.identity.spec);
    const prepared = await (this.#numberingLock?.run(() => this.#prepare(format, parts)) ??
      this.#prepare(format, parts));
    let result: WriteResult;
    try {
      const { source } = prepared;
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
    }
    if (result.outcome === "stored") await this.settle();
    return result;
  }

  async #prepare(format: RowFormat, parts: readonly Uint8Array[]): Promise<PreparedBatch> {
    const prepared = await format.prepare(parts, this.#ordinal, this.#workspace);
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
