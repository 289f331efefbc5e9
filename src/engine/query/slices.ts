/** Slices are stretches of a page's rows. The native loops of queries take their input as lists of them. */

import { defined } from "../../common/assert.js";
import { sum } from "../../common/collections.js";
import type { Blob } from "../buffers/blob.js";
import { type PageSlices, SLICE_FIELDS } from "../native/query.js";
import { structArrays } from "../native/struct-arrays.js";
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

/** The memory that a step on these slices holds: their whole pages, and `bytesPerRow` of working memory. */
export function costOf(slices: readonly Slice[], bytesPerRow: number): number {
  return sum(slices, ({ page, first, end }) => page.bytes + (end - first) * bytesPerRow);
}

/** Describes slices to native code. It holds addresses, so it is valid only while the pages stay pinned. */
export function describe(slices: readonly Slice[]): PageSlices {
  const described = structArrays(SLICE_FIELDS, slices.length);
  slices.forEach(({ page, first, end }, index) => {
    described.address[index] = page.address;
    described.extentBytes[index] = page.extentBytes;
    described.first[index] = first;
    described.end[index] = end;
  });
  return described;
}

/** The slices that cover the first `rows` rows of these. */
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

/** A queue of the rows of some pages, from which each step takes as many as its memory allows. */
export class RowQueue {
  rows = 0;
  /** The length of the pages that still have rows in the queue. */
  bytes = 0;
  largestPageBytes = 0;
  readonly #pages: Blob[] = [];
  /** The head of the queue: an index into `#pages`, and a row of that page. */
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

  /** The next rows, as many as keep `costOf` within `maxBytes`. It returns some even if the first page is too large. */
  peek(maxBytes: number, bytesPerRow: number, maxPages = MAX_STEP_BLOBS): Slice[] {
    const slices: Slice[] = [];
    let leftBytes = maxBytes;
    for (let first = this.#firstRow; slices.length < Math.min(this.pages, maxPages); first = 0) {
      const page = defined(this.#pages[this.#next + slices.length], "a queued page");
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

  /** Removes rows from the head of the queue, and returns the pages that have none left. */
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
    if (2 * this.#next >= this.#pages.length) {
      this.#pages.splice(0, this.#next);
      this.#next = 0;
    }
    return finished;
  }
}
