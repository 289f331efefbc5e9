import { setImmediate as nextTurn } from "node:timers/promises";
import { inGroups } from "../../common/collections.js";
import { once } from "../../common/concurrency.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Blob } from "../buffers/blob.js";
import { ITEMS_IN_A_TURN } from "../limits.js";
import { type PageStore, PageTable, type PageTotals } from "./page-table.js";

/** Consecutive pages of a partition, with the totals of all that it has published. Format 1 has them as blobs. */
interface SavedPages {
  readonly first: number;
  readonly pages: string | readonly Blob[];
  readonly rows: number;
  readonly bytes: number;
}

export interface SavedPageLists {
  readonly lists: [partition: number, pages: SavedPages][];
  readonly released: [partition: number, before: number][];
}

/** The objects of some pages, which the holder may pin until it calls `end`. A release may free the pages meanwhile. */
export interface Lease {
  readonly pages: readonly Blob[];
  end(): void;
}

/** What others may ask of a partition's table. */
export type PageList = Readonly<Pick<PageTable, "first" | "count" | "rows" | "bytes" | "meanExtentBytes">>;

/** The pages that readers can see. If the partitioner shares pages, every partition reads the list of partition 0. */
export class PageLists {
  /** The bytes that have been published in all partitions. */
  bytes = 0;
  readonly #partitions: number;
  readonly #shared: boolean;
  readonly #store: PageStore;
  /** Stands for every partition that has no page yet. */
  readonly #empty: PageTable;
  readonly #tables = new Map<number, PageTable>();
  readonly #released = new Map<number, number>();
  #cleared = false;

  constructor(partitions: number, shared: boolean, store: PageStore) {
    this.#partitions = partitions;
    this.#shared = shared;
    this.#store = store;
    this.#empty = new PageTable(store, 0);
  }

  /** A partition's home is the partition whose list it reads: itself, unless pages are shared. */
  home(partition: number): number {
    return this.#shared ? 0 : partition;
  }

  list(partition: number): PageList {
    return this.#table(partition);
  }

  /** How many pages have been published. */
  count(partition: number): number {
    return this.#table(partition).count;
  }

  /** Takes over a blob that has been admitted. */
  add(page: Blob): void {
    this.bytes += page.bytes;
    this.#ownTable(page.partition).add(page);
  }

  /** The number of the partition's first page that has not been released. */
  releasedBefore(partition: number): number {
    return this.#released.get(partition) ?? 0;
  }

  /** Throws `released` if page `from` of the partition has been released. */
  checkHeld(partition: number, from: number): void {
    if (this.#cleared)
      throw new CroupierError("lost", "The shuffle's pages have been freed. Write it again.");
    const before = this.releasedBefore(partition);
    if (from >= before) return;
    throw new CroupierError(
      "released",
      `This read needs page ${from} of partition ${partition}, and the pages before ${before} have been released. Read from page ${before}, or write the shuffle again.`,
    );
  }

  /** The totals of published pages `from` up to `to`: as many as fit `maxBytes`, and one at least if there is any. */
  measure(partition: number, from: number, to: number, maxBytes = Number.POSITIVE_INFINITY): PageTotals {
    if (from < to) this.checkHeld(partition, from);
    return this.#table(partition).measure(from, to, maxBytes);
  }

  /** Takes a lease on published pages `from` up to `to`. */
  lease(partition: number, from: number, to: number): Lease {
    if (from < to) this.checkHeld(partition, from);
    const table = this.#table(partition);
    const pages = table.lease(from, to);
    return { pages, end: once(() => table.endLease(pages)) };
  }

  /** Whether a release would change anything. Throws if it reaches past the published pages. */
  judgeRelease(partition: number, before: number): boolean {
    const count = this.count(partition);
    if (before <= count) return before > this.releasedBefore(partition);
    throw new CroupierError(
      "invalid-request",
      `Partition ${partition} has published ${count} pages, so those before ${before} cannot be released. Release only pages that have been read.`,
    );
  }

  /** Releases a partition's pages below `before`. It frees those that no partition needs, and returns whether any were. */
  release(partition: number, before: number): boolean {
    this.#released.set(partition, before);
    if (this.#shared && this.#released.size < this.#partitions) return false;
    let needed = before;
    if (this.#shared) for (const other of this.#released.values()) needed = Math.min(needed, other);
    const table = this.#table(partition);
    if (needed <= table.first) return false;
    table.release(needed);
    return true;
  }

  /** The partitions that have had pages of their own. */
  homes(): number[] {
    return [...this.#tables.keys()];
  }

  /** Returns a partition with this home that has released no page, if there is one. */
  wholeReader(home: number): number | undefined {
    const end = this.#shared ? this.#partitions : home + 1;
    for (let partition = home; partition < end; partition++)
      if (!this.#released.has(partition)) return partition;
    return undefined;
  }

  /** Frees every page, over as many turns as that takes. */
  async clear(): Promise<void> {
    this.#cleared = true;
    let freed = 0;
    for (const table of this.#tables.values()) {
      while (table.first < table.count) {
        const pages = Math.min(table.count - table.first, ITEMS_IN_A_TURN);
        table.release(table.first + pages);
        freed += pages;
        if (freed < ITEMS_IN_A_TURN) continue;
        freed = 0;
        await nextTurn();
      }
    }
  }

  /** Yields the lists in small parts. */
  *save(): Generator<SavedPageLists, void> {
    // A page takes about 40 characters.
    const weightOf = ([, { pages }]: [number, SavedPages]) => 1 + pages.length / 40;
    for (const lists of inGroups(this.#savedPages(), ITEMS_IN_A_TURN, weightOf))
      yield { lists, released: [] };
    for (const released of inGroups(this.#released, ITEMS_IN_A_TURN)) yield { lists: [], released };
  }

  /** Adds one part of what `save` yielded. */
  restore({ lists, released }: SavedPageLists): void {
    for (const [partition, { first, pages, rows, bytes }] of lists) {
      const table = this.#ownTable(partition);
      this.bytes += bytes - table.bytes;
      Object.assign(table, { rows, bytes });
      table.restore(first, pages);
    }
    for (const [partition, before] of released) this.#released.set(partition, before);
  }

  *#savedPages(): Generator<[number, SavedPages], void> {
    for (const [partition, table] of this.#tables) {
      const { count, rows, bytes } = table;
      let { first } = table;
      do {
        const end = Math.min(count, first + ITEMS_IN_A_TURN);
        yield [partition, { first, pages: table.save(first, end), rows, bytes }];
        first = end;
      } while (first < count);
    }
  }

  #table(partition: number): PageTable {
    return this.#tables.get(this.home(partition)) ?? this.#empty;
  }

  #ownTable(home: number): PageTable {
    let table = this.#tables.get(home);
    if (!table) {
      table = new PageTable(this.#store, home);
      this.#tables.set(home, table);
    }
    return table;
  }
}
