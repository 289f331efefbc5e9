import { assert, defined } from "../../common/assert.js";
import { ABSENT, Blob, type Lister, type Shelf } from "../buffers/blob.js";
import type { BufferManager } from "../buffers/buffer-manager.js";
import { PAGE_COST } from "../memory/bookkeeping.js";

/** The columns of a folded page's row. Those before `HISTORY` are also a journal's: see `docs/data-folder.md`. */
const [BYTES, DATA_BYTES, ROWS, SEGMENT, OFFSET, STORED_BYTES, CHECKSUM, HISTORY] = [0, 1, 2, 3, 4, 5, 6, 7];
const COLUMNS = HISTORY + 1;
const SAVED_COLUMNS = HISTORY;
const NO_ROWS = new Uint32Array();

/** What the page tables of one shuffle work with. */
export interface PageStore {
  readonly buffers: BufferManager;
  readonly shelf: Shelf;
}

/** The totals of some consecutive pages. */
export interface PageTotals {
  pages: number;
  bytes: number;
  dataBytes: number;
  rows: number;
}

function writeRow(blob: Blob, to: Uint32Array, at: number): void {
  to[at + BYTES] = blob.bytes;
  to[at + DATA_BYTES] = blob.dataBytes;
  to[at + ROWS] = blob.rows;
  to[at + SEGMENT] = defined(blob.segment, "the segment of a page that is on disk").number;
  to[at + OFFSET] = blob.offset;
  to[at + STORED_BYTES] = blob.storedBytes;
  to[at + CHECKSUM] = defined(blob.checksum, "the checksum of a page that is on disk");
}

/** Makes the object of a row, which still lacks its segment. Saying that numbers fit 32 bits keeps V8 from boxing them. */
function blobOfRow(rows: Uint32Array, at: number, shelf: Shelf, partition: number): Blob {
  const column = (index: number) => (rows[at + index] ?? 0) | 0;
  const blob = new Blob(shelf, column(BYTES), column(DATA_BYTES), column(ROWS), partition);
  blob.offset = column(OFFSET) >>> 0;
  blob.storedBytes = column(STORED_BYTES);
  blob.checksum = column(CHECKSUM);
  return blob;
}

/**
 * The published pages of one partition. A server may store tens of millions, so a page that is only on disk is
 * **folded**: it has a row of numbers here, and no object. Whoever needs the objects takes a **lease** on them.
 */
export class PageTable implements Lister {
  readonly partition: number;
  /** The number of the first page that is listed. Earlier pages have been released. */
  first = 0;
  /** These totals include the pages that have been released. */
  rows = 0;
  bytes = 0;
  readonly #store: PageStore;
  /** Each listed page's object, unless it is folded. */
  #blobs: (Blob | undefined)[] = [];
  /** A row for each page from number `#firstRow` up to the last that has been folded. */
  #folded = NO_ROWS;
  #firstRow = 0;

  constructor(store: PageStore, partition: number) {
    this.#store = store;
    this.partition = partition;
  }

  /** How many pages have been published. */
  get count(): number {
    return this.first + this.#blobs.length;
  }

  /** Takes over a blob that has been admitted. The caller must not use the object afterwards. */
  add(page: Blob): void {
    this.rows += page.rows;
    this.bytes += page.bytes;
    this.#append(page);
  }

  /** The totals of the pages from `from` up to `to` that fit `maxBytes`, and of one at least if there is any. */
  measure(from: number, to: number, maxBytes: number): PageTotals {
    const totals = { pages: 0, bytes: 0, dataBytes: 0, rows: 0 };
    for (let number = from, end = Math.min(to, this.count); number < end; number++) {
      const blob = this.#blobs[number - this.first];
      const bytes = blob?.bytes ?? this.#column(number, BYTES);
      if (totals.pages > 0 && totals.bytes + bytes > maxBytes) break;
      totals.pages++;
      totals.bytes += bytes;
      totals.dataBytes += blob?.dataBytes ?? this.#column(number, DATA_BYTES);
      totals.rows += blob?.rows ?? this.#column(number, ROWS);
    }
    return totals;
  }

  /** The mean length of the extents that the folded pages form on disk. It is infinite if there are none. */
  meanExtentBytes(): number {
    let [extents, bytes, segment, end] = [0, 0, -1, -1];
    for (let number = this.first; number < this.count; number++) {
      if (this.#blobs[number - this.first]) continue;
      if (this.#column(number, SEGMENT) !== segment || this.#column(number, OFFSET) !== end) extents++;
      segment = this.#column(number, SEGMENT);
      end = this.#column(number, OFFSET) + this.#column(number, STORED_BYTES);
      bytes += this.#column(number, STORED_BYTES);
    }
    return extents > 0 ? bytes / extents : Number.POSITIVE_INFINITY;
  }

  /** The objects of the pages from `from` up to `to`. They stand for those pages until `endLease`. */
  lease(from: number, to: number): Blob[] {
    const pages: Blob[] = [];
    for (let number = from, end = Math.min(to, this.count); number < end; number++) {
      const page = this.#unfolded(number);
      page.leases++;
      pages.push(page);
    }
    return pages;
  }

  endLease(pages: readonly Blob[]): void {
    for (const page of pages) if (--page.leases === 0 && page.lister) this.foldIfIdle(page);
  }

  foldIfIdle(page: Blob): void {
    // A tail that a restart has published belongs to another shelf, which a row could not tell.
    if (page.pins > 0 || page.leases > 0 || page.address !== ABSENT || page.shelf !== this.#store.shelf)
      return;
    const at = this.#rowAt(page.number);
    if (at + COLUMNS > this.#folded.length) {
      const larger = new Uint32Array(COLUMNS * Math.ceil(1.25 * (this.count - this.#firstRow) + 4));
      larger.set(this.#folded);
      this.#folded = larger;
    }
    writeRow(page, this.#folded, at);
    this.#folded[at + HISTORY] = this.#store.buffers.fold(page);
    this.#blobs[page.number - this.first] = undefined;
    this.#unlist(page);
  }

  /** Frees the pages below `before`. */
  release(before: number): void {
    const { buffers } = this.#store;
    const count = before - this.first;
    // One at a time, so that a folded page has an object only for a moment.
    for (let number = this.first; number < before; number++) {
      const page = this.#unfolded(number);
      this.#unlist(page);
      this.#blobs[number - this.first] = undefined;
      buffers.drop([page]);
    }
    this.#blobs.splice(0, count);
    this.first = before;
    buffers.bookkeeping.add(-PAGE_COST * count);
    const unusedAt = this.#rowAt(this.first);
    if (2 * unusedAt >= this.#folded.length) {
      this.#folded = unusedAt >= this.#folded.length ? NO_ROWS : this.#folded.slice(unusedAt);
      this.#firstRow = this.first;
    }
  }

  /** Encodes the pages from `from` up to `to`, all of which are on disk, for a journal. */
  save(from: number, to: number): string {
    const saved = new Uint32Array(SAVED_COLUMNS * (to - from));
    for (let number = from, at = 0; number < to; number++, at += SAVED_COLUMNS) {
      const blob = this.#blobs[number - this.first];
      if (blob) writeRow(blob, saved, at);
      else
        for (let index = 0; index < SAVED_COLUMNS; index++) saved[at + index] = this.#column(number, index);
    }
    return Buffer.from(saved.buffer).toString("base64");
  }

  /** Appends pages from a snapshot, as `save` encoded them or as admitted blobs. The totals stay as they are. */
  restore(first: number, pages: string | readonly Blob[]): void {
    if (this.count === 0) this.first = this.#firstRow = first;
    assert(first === this.count, "a snapshot lists a partition's pages in order");
    if (typeof pages !== "string") {
      for (const page of pages) this.#append(page);
      return;
    }
    const { buffers, shelf } = this.#store;
    const rows = new Uint32Array(new Uint8Array(Buffer.from(pages, "base64")).buffer);
    for (let at = 0; at < rows.length; at += SAVED_COLUMNS) {
      const page = blobOfRow(rows, at, shelf, this.partition);
      const span = { offset: page.offset, bytes: page.storedBytes };
      page.segment = shelf.segments.recoverBlob(rows[at + SEGMENT] ?? 0, shelf.kind, span);
      buffers.admit(page, "unread");
      this.#append(page);
    }
  }

  #append(page: Blob): void {
    this.#store.buffers.bookkeeping.add(PAGE_COST);
    this.#list(page, this.count);
    this.foldIfIdle(page);
  }

  #list(page: Blob, number: number): void {
    page.lister = this;
    page.number = number;
    this.#blobs[number - this.first] = page;
    this.#store.buffers.listedBlobs++;
  }

  #unlist(page: Blob): void {
    page.lister = undefined;
    this.#store.buffers.listedBlobs--;
  }

  #unfolded(number: number): Blob {
    assert(number >= this.first && number < this.count, "only a listed page is used");
    const held = this.#blobs[number - this.first];
    if (held) return held;
    const { buffers, shelf } = this.#store;
    const page = blobOfRow(this.#folded, this.#rowAt(number), shelf, this.partition);
    page.segment = shelf.segments.get(this.#column(number, SEGMENT));
    buffers.unfold(page, this.#column(number, HISTORY));
    this.#list(page, number);
    return page;
  }

  #rowAt(number: number): number {
    return COLUMNS * (number - this.#firstRow);
  }

  #column(number: number, index: number): number {
    return this.#folded[this.#rowAt(number) + index] ?? 0;
  }
}
