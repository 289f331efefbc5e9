import { takeBytes } from "../../common/collections.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Blob } from "../buffers/blob.js";

/** The published pages of a partition. Its totals include those that have been released. */
export interface PageList {
  /** The page number of `pages[0]`. Earlier pages have been released. */
  first: number;
  pages: Blob[];
  rows: number;
  bytes: number;
}

export interface SavedPageLists {
  readonly lists: [partition: number, list: PageList][];
  readonly released: [partition: number, before: number][];
}

const EMPTY: Readonly<PageList> = { first: 0, pages: [], rows: 0, bytes: 0 };

/** The pages that readers can see. If the partitioner shares pages, every partition reads the list of partition 0. */
export class PageLists {
  /** The bytes that have been published in all partitions. */
  bytes = 0;
  readonly #partitions: number;
  readonly #shared: boolean;
  #lists = new Map<number, PageList>();
  #released = new Map<number, number>();

  constructor(partitions: number, shared: boolean) {
    this.#partitions = partitions;
    this.#shared = shared;
  }

  /** A partition's home is the partition whose list it reads: itself, unless pages are shared. */
  home(partition: number): number {
    return this.#shared ? 0 : partition;
  }

  list(partition: number): Readonly<PageList> {
    return this.#lists.get(this.home(partition)) ?? EMPTY;
  }

  /** How many pages have been published. */
  count(partition: number): number {
    const { first, pages } = this.list(partition);
    return first + pages.length;
  }

  add(page: Blob): void {
    let list = this.#lists.get(page.partition);
    if (!list) {
      list = { ...EMPTY, pages: [] };
      this.#lists.set(page.partition, list);
    }
    list.pages.push(page);
    list.rows += page.rows;
    list.bytes += page.bytes;
    this.bytes += page.bytes;
  }

  /** Throws `released` if page `from` of the partition has been released. */
  checkHeld(partition: number, from: number): void {
    const before = this.#released.get(partition) ?? 0;
    if (from >= before) return;
    throw new CroupierError(
      "released",
      `This read needs page ${from} of partition ${partition}, and the pages before ${before} have been released. Read from page ${before}, or write the shuffle again.`,
    );
  }

  /** Published pages `from` up to `to`: as many as fit `maxBytes`, and one at least if there is any. */
  pages(partition: number, from: number, to: number, maxBytes: number): Blob[] {
    if (from >= to) return [];
    this.checkHeld(partition, from);
    const { first, pages } = this.list(partition);
    return takeBytes(pages, maxBytes, from - first, to - first);
  }

  /** Whether a release would change anything. Throws if it reaches past the published pages. */
  judgeRelease(partition: number, before: number): boolean {
    const count = this.count(partition);
    if (before <= count) return before > (this.#released.get(partition) ?? 0);
    throw new CroupierError(
      "invalid-request",
      `Partition ${partition} has published ${count} pages, so those before ${before} cannot be released. Release only pages that have been read.`,
    );
  }

  /** Releases a partition's pages below `before`. Returns those that no partition needs any more. */
  release(partition: number, before: number): Blob[] {
    this.#released.set(partition, before);
    const list = this.#lists.get(this.home(partition));
    if (!list || (this.#shared && this.#released.size < this.#partitions)) return [];
    let needed = before;
    if (this.#shared) for (const other of this.#released.values()) needed = Math.min(needed, other);
    const freed = list.pages.splice(0, needed - list.first);
    list.first = needed;
    return freed;
  }

  /** The partitions that have had pages of their own. */
  homes(): number[] {
    return [...this.#lists.keys()];
  }

  /** Returns a partition with this home that has released no page, if there is one. */
  wholeReader(home: number): number | undefined {
    const end = this.#shared ? this.#partitions : home + 1;
    for (let partition = home; partition < end; partition++)
      if (!this.#released.has(partition)) return partition;
    return undefined;
  }

  allPages(): Blob[] {
    return [...this.#lists.values()].flatMap((list) => list.pages);
  }

  save(): SavedPageLists {
    return { lists: [...this.#lists], released: [...this.#released] };
  }

  restore({ lists, released }: SavedPageLists): void {
    this.#lists = new Map(lists);
    this.#released = new Map(released);
    this.bytes = lists.reduce((total, [, list]) => total + list.bytes, 0);
  }
}
