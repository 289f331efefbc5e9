import { sum } from "../../../common/collections.js";
import type { Blob } from "../../buffers/blob.js";
import type { ShuffleContext } from "../../context/shuffle-context.js";
import { native, type SampleHandle } from "../../native/query.js";
import type { Execution } from "../execution.js";
import { INDEX_SAMPLE_ROWS, MAX_INDEX_ROWS, MAX_SAMPLED_COLUMNS } from "../limits.js";
import { sampleColumns } from "../sample.js";
import type { Filter, View } from "../views.js";
import { type Candidates, CrackingIndex } from "./cracking-index.js";
import type { IndexCache } from "./index-cache.js";

interface Sampled {
  readonly column: number;
  readonly sample: SampleHandle;
}

/** The one that leaves fewest rows, if that is few enough. */
function mostSelective<Item extends Sampled>(
  items: readonly Item[],
  filter: Filter,
  maxShare: number,
): Item | undefined {
  const shares = items.map(({ column, sample }) => native().scanShare(sample, filter.handle, column));
  const least = Math.min(...shares);
  return least <= maxShare ? items[shares.indexOf(least)] : undefined;
}

/** One shuffle's indexes. Decides whether a read uses one, builds one, or is better off without. */
export class Indexes {
  readonly #context: ShuffleContext;
  readonly #cache: IndexCache;
  /** By partition and column, from the start of the build until they are freed. */
  readonly #indexes = new Map<number, Map<number, CrackingIndex>>();

  constructor(context: ShuffleContext, cache: IndexCache) {
    this.#cache = cache;
    this.#context = context;
  }

  /** `pages` are all of the scan's partition. Undefined if it should look at every row. */
  async candidates(
    execution: Execution,
    pages: readonly Blob[],
    whole: View,
    filter: Filter,
  ): Promise<Candidates | undefined> {
    const { indexBytes, indexMinRows, indexMaxShare } = execution.tuning;
    const rows = sum(pages, (page) => page.rows);
    if (rows < indexMinRows || rows > MAX_INDEX_ROWS || rows * 8 > indexBytes) return undefined;
    const held = this.#of(execution.selection.partition);
    const usable = filter.columns.flatMap((column) => held.get(column) ?? []).filter((index) => index.usable);
    const known = mostSelective(usable, filter, indexMaxShare);
    if (known) return known.lookUp(execution, filter);

    const columns = filter.columns.filter((column) => !held.has(column)).slice(0, MAX_SAMPLED_COLUMNS);
    if (columns.length === 0) return undefined;
    const samples = await sampleColumns(execution, pages, whole, columns, INDEX_SAMPLE_ROWS);
    const best = mostSelective(
      samples.map((sample, at) => ({ column: columns[at] as number, sample })),
      filter,
      indexMaxShare,
    );
    // While one reader builds an index, the others execution.
    if (!best || held.has(best.column) || execution.aborted) return undefined;
    const index = new CrackingIndex(execution, best.column, best.sample, rows, () =>
      held.delete(best.column),
    );
    held.set(best.column, index);
    const cache = this.#cache;
    try {
      if (cache.tryAdd(index)) await index.build(execution, pages, whole);
    } finally {
      if (!index.usable) await cache.evict([index]);
    }
    return index.usable ? index.lookUp(execution, filter) : undefined;
  }

  /** Frees the indexes of a partition, or of all. */
  drop(partition?: number): Promise<void> {
    const held =
      partition === undefined
        ? [...this.#indexes.values()]
        : [this.#indexes.get(this.#context.state.pageLists.home(partition))];
    return this.#cache.evict(held.flatMap((indexes) => [...(indexes?.values() ?? [])]));
  }

  #of(partition: number): Map<number, CrackingIndex> {
    const home = this.#context.state.pageLists.home(partition);
    const held = this.#indexes.get(home) ?? new Map<number, CrackingIndex>();
    this.#indexes.set(home, held);
    return held;
  }
}
