import { checkNames, checkWhole } from "../protocol/checks.js";
import { CroupierError } from "../protocol/errors.js";
import { checkId } from "../protocol/ids.js";
import { DEFAULT_CURSOR_BYTES } from "../protocol/limits.js";
import type { Spec } from "../protocol/spec.js";
import type * as api from "../protocol/types.js";
import type { Expiry } from "./context/expiry.js";
import type { ShuffleStore } from "./context/shuffle-context.js";
import { ArrowFormat } from "./formats/arrow/index.js";
import { QUERY_OPTIONS } from "./query/plan/parse.js";
import type { Scans } from "./query/queries.js";
import { copies, pageByPage, type Reading, wholeChunk } from "./read/chunks.js";
import { Reads } from "./read/reads.js";
import { checkBatchIds, checkWriter } from "./write/batch-ids.js";
import { Ingest } from "./write/ingest.js";
import type { Pipeline } from "./write/pipeline.js";

export type { Reading } from "./read/chunks.js";

/** One shuffle of an engine. Once it is deleted, its calls fail with `lost`. */
export class Shuffle {
  readonly id: string;
  /** New each time an id is created. */
  readonly epoch: string;
  readonly spec: Spec;
  readonly kind: "arrow" | "tuples";
  readonly #store: ShuffleStore;
  readonly #pipeline: Pipeline;
  readonly #expiry: Expiry;
  readonly #ingest: Ingest;
  readonly #reads: Reads;
  readonly #scans: Scans;

  /** Shuffles come from `Engine.create`. */
  constructor(store: ShuffleStore, pipeline: Pipeline, expiry: Expiry, scans: Scans) {
    const { id, epoch, spec, pageBytes } = store.identity;
    this.id = id;
    this.epoch = epoch;
    this.spec = { ...structuredClone(spec), pageBytes };
    this.kind = spec.tupleBytes === undefined ? "arrow" : "tuples";
    this.#store = store;
    this.#pipeline = pipeline;
    this.#expiry = expiry;
    this.#ingest = new Ingest(store, pipeline);
    this.#reads = new Reads(store, pipeline, expiry);
    this.#scans = scans;
  }

  status(): api.ShuffleStatus {
    const { id, epoch, spec } = this;
    const { sealed, rows, directory } = this.#store.state;
    const { strategy } = this.#pipeline.pages;
    return {
      id,
      state: sealed ? "sealed" : "open",
      epoch,
      spec,
      ...(strategy && { strategy }),
      rows,
      bytes: directory.bytes,
    };
  }

  /** `rows` includes those on a page that is still open; `bytes` and `pages` count what is published. */
  partitions(): api.PartitionStatus[] {
    return this.#pipeline.partitions();
  }

  /** The writers that have committed. */
  writers(options: api.ListOptions = {}): api.Listing<api.WriterStatus> {
    return this.#store.state.ledger.committedWriters(options);
  }

  /** An Arrow stream with no rows. */
  schema(): Uint8Array {
    const { format } = this.#store.state;
    if (format instanceof ArrowFormat) return format.schemaStream();
    const why = format ? "holds tuples, which have none." : "has none yet. Set it, or write the first batch.";
    throw new CroupierError("not-found", `There is no schema: shuffle "${this.id}" ${why}`);
  }

  /** Fixes the schema from an Arrow stream or file. */
  setSchema(bytes: Uint8Array): Promise<void> {
    return this.#change(() => {
      if (this.kind === "arrow") return this.#ingest.setSchema(bytes);
      throw new CroupierError(
        "invalid-request",
        `Shuffle "${this.id}" holds tuples, which have no schema. Create it with "key" to write Arrow.`,
      );
    });
  }

  /** Before a body is read: throws the refusal, or gives the answer, that does not depend on it. */
  screen(ids: api.BatchIds): api.WriteResult | undefined {
    this.#store.check();
    return this.#store.state.judgeBatch(checkBatchIds(ids, this.spec), undefined);
  }

  /** Keeps the shuffle from expiring while `task` runs, such as the upload of a batch. */
  keepDuring<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.#expiry.during(task);
  }

  /** Adds a batch, in one part or several, whole or not at all. The bytes must not change until this settles. */
  write(batch: Uint8Array | readonly Uint8Array[], ids: api.BatchIds = {}): Promise<api.WriteResult> {
    return this.#change(() => {
      const parts: readonly Uint8Array[] = Array.isArray(batch) ? [...batch] : [batch];
      if (parts.every((part) => part instanceof Uint8Array))
        return this.#ingest.write(parts, checkBatchIds(ids, this.spec));
      throw new CroupierError(
        "invalid-request",
        "A batch is a Uint8Array, or a list of them. View other memory with new Uint8Array(buffer, offset, length).",
      );
    });
  }

  /** Makes an attempt's batches 0 to `batches` - 1 visible, unless another attempt of the writer came first. */
  commit(writer: string, attempt: string, batches: number): Promise<api.CommitResult> {
    return this.#change(async () => {
      const { ledger, sealed } = this.#store.state;
      checkId("attempt", attempt);
      checkWhole("The number of batches", batches);
      checkWriter(writer, this.spec);
      const result =
        ledger.judgeCommit(writer, attempt, batches, sealed) ??
        (await this.#store.submit({ type: "commit", writer, attempt, batches }));
      if (result.outcome === "committed") await this.#ingest.settle();
      return result;
    });
  }

  /** Drops what an attempt has staged. */
  abort(writer: string, attempt: string): Promise<void> {
    return this.#change(async () => {
      if (this.#store.state.ledger.judgeAbort(checkId("writer", writer), checkId("attempt", attempt))) {
        await this.#store.submit({ type: "abort", writer, attempt });
      }
    });
  }

  /** Ends writing and publishes the last pages. With `writers`, only if exactly that many have committed. */
  seal(options: { writers?: number } = {}): Promise<api.ShuffleStatus> {
    return this.#change(async () => {
      checkNames("A seal", options, ["writers"]);
      const { writers } = options;
      this.#store.state.judgeSeal(
        writers === undefined ? undefined : checkWhole("The number of writers", writers),
      );
      if (!this.#store.state.sealed) await this.#store.submit({ type: "seal", writers });
      await this.#pipeline.finish();
      return this.status();
    });
  }

  /** Frees a partition's pages below `before`. */
  release(partition: number, before: number): Promise<void> {
    return this.#change(async () => {
      this.#checkPartition(partition);
      if (
        this.#store.state.directory.judgeRelease(partition, checkWhole("The page to release before", before))
      ) {
        await this.#store.submit({ type: "release", partition, before });
        await this.#scans.released(partition);
      }
    });
  }

  /** Lays a sealed shuffle out for reads that filter on these columns. Its pages stay as they are. */
  cluster(by: string | readonly string[]): Promise<void> {
    return this.#change(() => this.#scans.cluster(by));
  }

  /** A partition's wire pages, each the caller's to keep. */
  pages(
    partition: number,
    options: api.RangeOptions & api.QueryOptions = {},
  ): AsyncGenerator<Uint8Array, void> {
    return copies(
      this.#store.services.pool,
      () => this.read(partition, { ...options, form: "pages" }),
      pageByPage,
    );
  }

  /** A partition as one Arrow stream, or as tuples, in pieces that are the caller's to keep. */
  stream(
    partition: number,
    options: api.RangeOptions & api.QueryOptions & Pick<api.FormOptions, "codecs"> = {},
  ): AsyncGenerator<Uint8Array, void> {
    return copies(
      this.#store.services.pool,
      () => this.read(partition, { ...options, form: "rows" }),
      wholeChunk,
    );
  }

  /** A partition without a copy: its chunks are the pool's own memory. */
  read(partition: number, options: api.RangeOptions & api.QueryOptions & api.FormOptions): Reading {
    this.#checkPartition(partition);
    checkNames("A read", options, ["from", "to", "follow", "signal", "form", "codecs", ...QUERY_OPTIONS]);
    const from = checkWhole("The first page", options.from ?? 0);
    const to =
      options.to === undefined
        ? Number.POSITIVE_INFINITY
        : checkWhole("The page to stop before", options.to, from);
    const query = this.#scans.parse(options);
    if (!options.follow && !this.#store.state.sealed) {
      throw new CroupierError(
        "not-sealed",
        `Shuffle "${this.id}" is still open, so its partitions may grow. Seal it first, or read with follow=true.`,
      );
    }
    const span = { partition, from, to };
    return this.#reads.open(
      span,
      options,
      options.signal,
      query && ((stopped) => this.#scans.chunks(span, query, options, stopped)),
    );
  }

  /** The next published pages from a cursor, waiting up to `waitMs` for the first. */
  nextPages(partition: number, options: api.CursorOptions = {}): Promise<api.PageRange> {
    return this.#expiry.during(async () => {
      this.#checkPartition(partition);
      checkNames("A cursor", options, ["from", "maxBytes", "waitMs", "signal"]);
      const from = checkWhole("The first page", options.from ?? 0);
      const maxBytes = checkWhole("maxBytes", options.maxBytes ?? DEFAULT_CURSOR_BYTES);
      await this.#reads.waitFor(partition, from, checkWhole("waitMs", options.waitMs ?? 0), options.signal);
      return this.#reads.range(partition, from, maxBytes);
    });
  }

  /** The pages that `nextPages` gave. */
  readRange(partition: number, { from, to }: api.PageRange, options: api.FormOptions): Reading {
    return this.read(partition, { ...options, from, to, follow: true });
  }

  async readPage(partition: number, page: number): Promise<Reading> {
    const range = await this.nextPages(partition, { from: page, maxBytes: 0 });
    if (range.to > page) return this.readRange(partition, range, { form: "pages" });
    const count = this.#store.state.directory.count(partition);
    const remedy = range.complete ? "Pages are numbered from 0." : "Wait for it, or seal the shuffle.";
    throw new CroupierError(
      "not-found",
      `Partition ${partition} has published ${count} pages, so there is no page ${page}. ${remedy}`,
    );
  }

  #checkPartition(partition: number): void {
    this.#store.check();
    checkWhole("The partition", partition, 0, this.spec.partitions - 1);
  }

  async #change<Result>(task: () => Promise<Result>): Promise<Result> {
    this.#store.check();
    this.#store.work.enter();
    this.#expiry.enter();
    try {
      return await task();
    } finally {
      this.#expiry.leave();
      this.#store.work.leave();
    }
  }
}
