import { sum } from "../../../common/collections.js";
import type { Blob } from "../../buffers/blob.js";
import type { ShuffleStore } from "../../context/shuffle-context.js";
import { native, type SampleHandle } from "../../native/query.js";
import type { Scan } from "../execution.js";
import { INDEX_SAMPLE_ROWS, MAX_INDEX_ROWS, MAX_SAMPLED_COLUMNS } from "../limits.js";
import { sampleColumns } from "../sample.js";
import type { Filter, View } from "../views.js";
import { type Candidates, CrackingIndex } from "./cracking-index.js";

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
  readonly #store: ShuffleStore;
  /** By partition and column, from the start of the build until they are freed. */
  readonly #indexes = new Map<number, Map<number, CrackingIndex>>();

  constructor(store: ShuffleStore) {
    this.#store = store;
  }

  /** `pages` are all of the scan's partition. Undefined if it should look at every row. */
  async candidates(
    scan: Scan,
    pages: readonly Blob[],
    whole: View,
    filter: Filter,
  ): Promise<Candidates | undefined> {
    const { indexBytes, indexMinRows, indexMaxShare } = scan.tuning;
    const rows = sum(pages, (page) => page.rows);
    if (rows < indexMinRows || rows > MAX_INDEX_ROWS || rows * 8 > indexBytes) return undefined;
    const held = this.#of(scan.span.partition);
    const usable = filter.columns.flatMap((column) => held.get(column) ?? []).filter((index) => index.usable);
    const known = mostSelective(usable, filter, indexMaxShare);
    if (known) return known.lookUp(scan, filter);

    const columns = filter.columns.filter((column) => !held.has(column)).slice(0, MAX_SAMPLED_COLUMNS);
    if (columns.length === 0) return undefined;
    const samples = await sampleColumns(scan, pages, whole, columns, INDEX_SAMPLE_ROWS);
    const best = mostSelective(
      samples.map((sample, at) => ({ column: columns[at] as number, sample })),
      filter,
      indexMaxShare,
    );
    // While one reader builds an index, the others scan.
    if (!best || held.has(best.column) || scan.aborted) return undefined;
    const index = new CrackingIndex(scan, best.column, best.sample, rows, () => held.delete(best.column));
    held.set(best.column, index);
    const cache = this.#store.services.scans.indexes;
    try {
      if (cache.tryAdd(index)) await index.build(scan, pages, whole);
    } finally {
      if (!index.usable) await cache.evict([index]);
    }
    return index.usable ? index.lookUp(scan, filter) : undefined;
  }

  /** Frees the indexes of a partition, or of all. */
  drop(partition?: number): Promise<void> {
    const held =
      partition === undefined
        ? [...this.#indexes.values()]
        : [this.#indexes.get(this.#store.state.directory.home(partition))];
    return this.#store.services.scans.indexes.evict(
      held.flatMap((indexes) => [...(indexes?.values() ?? [])]),
    );
  }

  #of(partition: number): Map<number, CrackingIndex> {
    const home = this.#store.state.directory.home(partition);
    const held = this.#indexes.get(home) ?? new Map<number, CrackingIndex>();
    this.#indexes.set(home, held);
    return held;
  }
}
