import { sum } from "../../common/collections.js";
import { ignore, Mutex } from "../../common/concurrency.js";
import { CroupierError, hasCode } from "../../protocol/errors.js";
import type { WriteResult } from "../../protocol/types.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
import { ArrowFormat } from "../formats/arrow/index.js";
import type { PreparedBatch, RowFormat, Workspace } from "../formats/format.js";
import type { BatchChange } from "../state/changes.js";
import type { NumberedBatch } from "../state/ledger.js";
import { checksumParts } from "../storage/checksums.js";
import { batchTooLarge } from "./body.js";
import type { Pipeline } from "./pipeline.js";
import { stage } from "./runs.js";

/**
 * Takes batches, whole or not at all. Everything that can fail comes before the one step that decides a batch:
 * validating it, and then either reserving its pages or copying it to runs.
 */
export class Ingest {
  readonly #store: ShuffleStore;
  readonly #pipeline: Pipeline;
  readonly #workspace: Workspace;
  /** Held by whatever might fix the schema. */
  readonly #schemaTurn = new Mutex();
  /** Round-robin goes on from where the last batch left off, so its batches are numbered one at a time. */
  readonly #numberingTurn: Mutex | undefined;
  #ordinal: number;

  constructor(store: ShuffleStore, pipeline: Pipeline) {
    this.#store = store;
    this.#pipeline = pipeline;
    this.#workspace = store.services.workspace("write", store);
    this.#numberingTurn = store.identity.spec.partitioner === "round-robin" ? new Mutex() : undefined;
    this.#ordinal = store.state.rows;
  }

  async write(parts: readonly Uint8Array[], ids: NumberedBatch | undefined): Promise<WriteResult> {
    const { state, services } = this.#store;
    const bytes = sum(parts, (part) => part.length);
    if (bytes > services.settings.maxBatchBytes)
      throw batchTooLarge(String(bytes), services.settings.maxBatchBytes);
    const fingerprint =
      ids && (await checksumParts(services.pool.runtime, parts)) + 2 ** 32 * (bytes % 2 ** 21);
    const take = () => state.judgeBatch(ids, fingerprint) ?? this.#take(parts, { ids, fingerprint });
    // The first batch to succeed fixes the schema, and those that waited for it go on side by side.
    const first = state.format
      ? undefined
      : await this.#schemaTurn.run(() => (state.format ? undefined : take()));
    const result = first ?? (await take());
    if (result.outcome === "stored" || result.outcome === "staged") {
      services.totals.rowsIn += result.rows;
      services.totals.bytesIn += bytes;
    }
    return result;
  }

  setSchema(bytes: Uint8Array): Promise<void> {
    const { state, identity } = this.#store;
    return this.#schemaTurn.run(async () => {
      const format = ArrowFormat.fromSchema([bytes], identity.spec);
      if (!state.format) return this.#store.submit({ type: "format", format });
      if (state.format instanceof ArrowFormat && state.format.sameSchema(format)) return;
      throw new CroupierError(
        "schema-mismatch",
        "The shuffle's schema is fixed, and this one differs. Compare it with the shuffle's own, or create another shuffle.",
      );
    });
  }

  /** Waits for taken rows to reach their pages. A stall is not the writer's concern: they will get there. */
  async settle(): Promise<void> {
    await this.#pipeline.feeder.drain().catch(ignore);
    // What the journal holds outlasts a close, so a refusal now would make the writer send it twice.
    const { journal, reason } = this.#store;
    if (!journal || reason?.code !== "lost") this.#store.check();
  }

  async #take(
    parts: readonly Uint8Array[],
    about: Pick<BatchChange, "ids" | "fingerprint">,
  ): Promise<WriteResult> {
    const store = this.#store;
    const { state, services } = store;
    const { pages } = this.#pipeline;
    services.checkRecordRoom();
    const known = state.format;
    const format = known ?? ArrowFormat.fromSchema(parts, store.identity.spec);
    const prepared = await (this.#numberingTurn?.run(() => this.#prepare(format, parts)) ??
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
        !store.journal &&
        about.ids?.attempt === undefined &&
        pages.bytesNeeded(source) <= services.pool.limitBytes / 3;
      if (isDirect) return await this.#scatterAtOnce(prepared, change);
      const runs = await stage(store, source);
      result = await store.submit({ ...change, runs }, runs);
    } catch (error) {
      // Only writes lead to a full checkpoint, so without this the writer's retries would all be refused too.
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
    const store = this.#store;
    const { budget, pool } = store.services;
    const { pages } = this.#pipeline;
    const reservedBytes = pages.bytesNeeded(source);
    await budget.reserve(reservedBytes, "write", store);
    // Deciding and starting to scatter are one step, so that a seal cannot come between them.
    let scattering: Promise<void> | undefined;
    try {
      store.check();
      const result = store.state.apply(change);
      if (result.outcome === "stored" && source.rows > 0) scattering = pages.scatter(source);
      await scattering;
      return result;
    } finally {
      if (!scattering) pool.unreserve(reservedBytes);
    }
  }
}
