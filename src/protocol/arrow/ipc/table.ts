/** Reads FlatBuffers that may be hostile. Unlike the library's reader, it checks every offset. */
import { malformed } from "../refusals.js";

/** A stretch of bytes within a view. */
export interface Span {
  readonly at: number;
  readonly bytes: number;
}

export const NO_SPAN: Span = { at: 0, bytes: 0 };

/**
 * Reads a signed 64-bit number. Beyond 2^53 the result is inexact, but such a value fails every bounds check
 * anyway.
 */
export function int64At(view: DataView, at: number): number {
  return view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true);
}

/**
 * A FlatBuffers table. Its fields are numbered as in Arrow's `.fbs` files, and positions count from the start
 * of the view.
 */
export class Table {
  readonly #view: DataView;
  readonly #bounds: Span;
  readonly #at: number;
  readonly #vtable: number;
  readonly #vtableBytes: number;

  /** The table that the offset at `pointer` leads to. `bounds` lie within the view. */
  constructor(view: DataView, bounds: Span, pointer = bounds.at) {
    this.#view = view;
    this.#bounds = bounds;
    this.#at = this.#follow(pointer);
    this.#vtable = this.#within(this.#at - view.getInt32(this.#at, true), 4);
    this.#vtableBytes = view.getUint16(this.#vtable, true);
    this.#within(this.#vtable, this.#vtableBytes);
  }

  get position(): number {
    return this.#at;
  }

  #within(at: number, bytes: number): number {
    const bounds = this.#bounds;
    if (at < bounds.at || at + bytes > bounds.at + bounds.bytes) {
      malformed(`the metadata at byte ${bounds.at} points outside its ${bounds.bytes} bytes`);
    }
    return at;
  }

  #follow(pointer: number): number {
    return this.#within(pointer + this.#view.getUint32(this.#within(pointer, 4), true), 4);
  }

  #find(field: number, bytes: number): number | undefined {
    const entry = 4 + 2 * field;
    const offset = entry + 2 <= this.#vtableBytes ? this.#view.getUint16(this.#vtable + entry, true) : 0;
    return offset === 0 ? undefined : this.#within(this.#at + offset, bytes);
  }

  /** A signed integer or an enum. */
  int(field: number, bytes: 1 | 2 | 4 | 8, absent = 0): number {
    const at = this.#find(field, bytes);
    if (at === undefined) return absent;
    if (bytes === 8) return int64At(this.#view, at);
    if (bytes === 4) return this.#view.getInt32(at, true);
    return bytes === 2 ? this.#view.getInt16(at, true) : this.#view.getInt8(at);
  }

  id(field: number): bigint {
    const at = this.#find(field, 8);
    return at === undefined ? 0n : this.#view.getBigInt64(at, true);
  }

  bool(field: number): boolean {
    return this.int(field, 1) !== 0;
  }

  table(field: number): Table | undefined {
    const pointer = this.#find(field, 4);
    return pointer === undefined ? undefined : new Table(this.#view, this.#bounds, pointer);
  }

  /** Where the elements of a vector lie. An absent vector is empty. */
  vector(field: number, elementBytes: number): Span {
    const pointer = this.#find(field, 4);
    if (pointer === undefined) return NO_SPAN;
    const start = this.#follow(pointer);
    const bytes = this.#view.getUint32(start, true) * elementBytes;
    return { at: this.#within(start + 4, bytes), bytes };
  }

  /** The bytes of a string or a vector, not copied. */
  bytes(field: number, elementBytes = 1): Buffer {
    const { at, bytes } = this.vector(field, elementBytes);
    return Buffer.from(this.#view.buffer, this.#view.byteOffset + at, bytes);
  }

  *tables(field: number): Generator<Table> {
    const { at, bytes } = this.vector(field, 4);
    for (let pointer = at; pointer < at + bytes; pointer += 4)
      yield new Table(this.#view, this.#bounds, pointer);
  }
}
