/**
 * A long list of structs crosses between TypeScript and C++ as one array for each field, so that the cost of looking
 * fields up by name does not grow with the list. C++'s side is `native/binding/struct_arrays.h`.
 *
 *     { length: 2, rows: [10, 20], extentBytes: [256, 512] }
 */
import { assert } from "../../common/assert.js";

/** An array may have spare room after `length` elements. */
export type StructArrays<Field extends string> = { length: number } & Readonly<Record<Field, Float64Array>>;

/** Reads an element that must exist. It is `defined` for typed arrays alone, which keeps it fast in a hot loop. */
export function numberAt(array: Float64Array | Uint32Array, index: number): number {
  const value = array[index];
  assert(value !== undefined, "an index lies within its array");
  return value;
}

/** Makes a list of `length` structs whose fields are all 0. Its arrays share one allocation. */
export function structArrays<Field extends string>(
  fields: readonly Field[],
  length: number,
): StructArrays<Field> {
  const fieldBytes = length * Float64Array.BYTES_PER_ELEMENT;
  const buffer = new ArrayBuffer(fields.length * fieldBytes);
  const list: Record<string, Float64Array | number> = { length };
  fields.forEach((field, index) => {
    list[field] = new Float64Array(buffer, index * fieldBytes, length);
  });
  return list as StructArrays<Field>;
}

/** Makes a list that is filled one struct at a time, when its length is not known beforehand. */
export class StructArraysBuilder<Field extends string> {
  /** The structs so far. `add` may replace it with a larger copy. */
  list: StructArrays<Field>;
  readonly #fields: readonly Field[];
  #capacity = 4;

  constructor(fields: readonly Field[]) {
    this.#fields = fields;
    this.list = structArrays(fields, this.#capacity);
    this.list.length = 0;
  }

  /** Appends a struct of zeros and returns its index. The caller sets its fields through `list`. */
  add(): number {
    const full = this.list;
    if (full.length === this.#capacity) {
      this.#capacity *= 4;
      this.list = structArrays(this.#fields, this.#capacity);
      this.list.length = full.length;
      for (const field of this.#fields) this.list[field].set(full[field]);
    }
    return this.list.length++;
  }
}
