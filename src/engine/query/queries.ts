import { Mutex } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";
import type { FormOptions, QueryOptions, RangeOptions } from "../../protocol/types.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
import type { Chunk } from "../formats/format.js";
import type { Span } from "../read/reads.js";
import type { Pipeline } from "../write/pipeline.js";
import { cluster } from "./cluster/cluster.js";
import { Scan } from "./execution.js";
import { Indexes } from "./index/indexes.js";
import { chunksOf } from "./output.js";
import { parseClusterColumns, parseQuery, QUERY_OPTIONS, type Query } from "./plan/parse.js";
import { Planner } from "./plan/planner.js";
import { Views } from "./views.js";

/** One shuffle's reads that filter, project or sort, and what it keeps to speed them up. */
export class Scans {
  readonly #indexes: Indexes;
  readonly #store: ShuffleStore;
  readonly #pipeline: Pipeline;
  readonly #clustering = new Mutex();
  /** For each read under way, what frees all that it holds but the pages on their way to the reader. */
  readonly #reads = new Set<() => Promise<void>>();
  #views: Views | undefined;

  constructor(store: ShuffleStore, pipeline: Pipeline) {
    this.#store = store;
    this.#pipeline = pipeline;
    this.#indexes = new Indexes(store);
  }

  /** Undefined if the options ask for the pages as they are. Throws `not-sealed` or `invalid-request`. */
  parse(options: QueryOptions & RangeOptions): Query | undefined {
    const given = QUERY_OPTIONS.find((name) => options[name] !== undefined);
    if (!given) return undefined;
    const query = parseQuery(
      this.#sealedViews(`"${given}"`)?.fields ?? [],
      this.#store.identity.spec,
      options,
    );
    return query.columns || query.latest || query.where.length + query.sort.length > 0 ? query : undefined;
  }

  async *chunks(
    span: Span,
    query: Query,
    options: FormOptions,
    signal: Cancellation,
  ): AsyncGenerator<Chunk, void> {
    const store = this.#store;
    // A query that names a column has found a schema.
    const views = this.#views as Views;
    if (!this.#pipeline.complete) await this.#pipeline.finish();
    store.check();
    const scan = new Scan(store, span, "read", signal);
    const output = query.columns ? views.of(query.columns) : views.whole;
    const pages = new Planner(scan, views, this.#indexes, options).plan(query, output);
    const end = async () => {
      await pages.return();
      scan.end();
      this.#reads.delete(end);
    };
    this.#reads.add(end);
    try {
      yield* chunksOf(scan, pages, output, options);
    } finally {
      await end();
    }
  }

  async cluster(by: unknown): Promise<void> {
    const views = this.#sealedViews("Clustering");
    const columns = parseClusterColumns(views?.fields ?? [], by);
    await this.#pipeline.finish();
    await this.#clustering.run(() => cluster(this.#store, (views as Views).whole, columns));
    this.#store.check();
  }

  /** An index serves only reads of a whole partition, so it goes with the first page. */
  async released(partition: number): Promise<void> {
    if (this.#store.state.directory.list(partition).first > 0) await this.#indexes.drop(partition);
  }

  /** The store must have ended. */
  async close(): Promise<void> {
    await Promise.all([...this.#reads].map((end) => end()));
    await this.#indexes.drop();
  }

  /** Undefined for an Arrow shuffle that was sealed with no schema. */
  #sealedViews(what: string): Views | undefined {
    const { state, identity } = this.#store;
    if (!state.sealed)
      throw new CroupierError(
        "not-sealed",
        `${what} needs all of a partition's rows, and shuffle "${identity.id}" is still open. Seal it first.`,
      );
    this.#views ??= state.format && new Views(state.format, identity.spec);
    return this.#views;
  }
}
