/** Runs of rows on pages, which is what native scans take. */

import { sum } from "../../common/collections.js";
import type { Blob } from "../buffers/blob.js";
import { MAX_STEP_BLOBS } from "./limits.js";

/** Rows `first` up to `end` of a page. */
export interface Slice {
  readonly page: Blob;
  readonly first: number;
  readonly end: number;
}

export function wholePages(pages: readonly Blob[]): Slice[] {
  return pages.map((page) => ({ page, first: 0, end: page.rows }));
}

export function rowsOf(slices: readonly Slice[]): number {
  return sum(slices, ({ first, end }) => end - first);
}

export function pagesOf(slices: readonly Slice[]): Blob[] {
  return slices.map(({ page }) => page);
}

/** The pages, and `bytesPerRow` of working memory. */
export function costOf(slices: readonly Slice[], bytesPerRow: number): number {
  return sum(slices, ({ page, first, end }) => page.bytes + (end - first) * bytesPerRow);
}

/** For native code, while the pages are pinned. */
export function describe(slices: readonly Slice[]): Float64Array {
  const numbers = new Float64Array(4 * slices.length);
  let at = 0;
  for (const { page, first, end } of slices) {
    numbers[at++] = page.address;
    numbers[at++] = page.extentBytes;
    numbers[at++] = first;
    numbers[at++] = end;
  }
  return numbers;
}

/** The first `rows` of them. */
export function leading(slices: readonly Slice[], rows: number): Slice[] {
  const taken: Slice[] = [];
  let left = rows;
  for (const { page, first, end } of slices) {
    if (left === 0) break;
    const count = Math.min(left, end - first);
    taken.push({ page, first, end: first + count });
    left -= count;
  }
  return taken;
}

/** Rows that wait to be worked on, in order. */
export class RowQueue {
  rows = 0;
  /** Of the pages that have rows left. */
  bytes = 0;
  largestPageBytes = 0;
  readonly #pages: Blob[] = [];
  #next = 0;
  #firstRow = 0;

  constructor(pages: readonly Blob[] = []) {
    this.push(pages);
  }

  get pages(): number {
    return this.#pages.length - this.#next;
  }

  push(pages: readonly Blob[]): void {
    for (const page of pages) {
      if (page.rows === 0) continue;
      this.#pages.push(page);
      this.rows += page.rows;
      this.bytes += page.bytes;
      this.largestPageBytes = Math.max(this.largestPageBytes, page.bytes);
    }
  }

  /** The next rows whose `costOf` is within `maxBytes`; but some, however large their page. */
  peek(maxBytes: number, bytesPerRow: number, maxPages = MAX_STEP_BLOBS): Slice[] {
    const slices: Slice[] = [];
    let leftBytes = maxBytes;
    for (let first = this.#firstRow; slices.length < Math.min(this.pages, maxPages); first = 0) {
      const page = this.#pages[this.#next + slices.length] as Blob;
      leftBytes -= page.bytes;
      if (slices.length === 0) leftBytes = Math.max(leftBytes, maxBytes / 2, bytesPerRow);
      if (leftBytes < bytesPerRow) break;
      const rows =
        bytesPerRow > 0
          ? Math.min(page.rows - first, Math.floor(leftBytes / bytesPerRow))
          : page.rows - first;
      slices.push({ page, first, end: first + rows });
      leftBytes -= rows * bytesPerRow;
    }
    return slices;
  }

  /** Passes over rows, and gives the pages that have none left. */
  advance(rows: number): Blob[] {
    const finished: Blob[] = [];
    this.rows -= rows;
    this.#firstRow += rows;
    for (
      let page = this.#pages[this.#next];
      page && this.#firstRow >= page.rows;
      page = this.#pages[++this.#next]
    ) {
      this.#firstRow -= page.rows;
      this.bytes -= page.bytes;
      finished.push(page);
    }
    return finished;
  }
}
