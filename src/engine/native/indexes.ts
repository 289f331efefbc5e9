/**
 * Cracking indexes: `native/binding/query_indexes.cpp`, and `native/query/index.h` for how they work. Run one job at
 * a time on an index, and keep its handle until `indexClose` has ended.
 */
import type { FilterHandle, IndexHandle, RuntimeHandle, SampleHandle, TableHandle } from "./handles.js";
import type { PageSlices } from "./query.js";

export type IndexMethod = "rewired" | "histogram" | "standard";

export interface IndexShape {
  readonly method: IndexMethod;
  readonly rows: number;
  /** A reordered piece of this size or more goes back into the index by remapping its memory, not by a copy. */
  readonly rewireBackBytes: number;
}

export interface IndexFunctions {
  /** The memory that an index of this shape needs. */
  indexBytes(runtime: RuntimeHandle, shape: IndexShape): number;
  /** Starts an index of the sampled column. It borrows `memory` until it is closed. */
  indexOpen(
    runtime: RuntimeHandle,
    table: TableHandle,
    sample: SampleHandle,
    shape: IndexShape,
    memory: Uint8Array,
  ): IndexHandle;
  /** The `histogram` method counts all rows before it adds any. */
  indexCount(runtime: RuntimeHandle, index: IndexHandle, slices: PageSlices): Promise<void>;
  indexAdd(runtime: RuntimeHandle, index: IndexHandle, slices: PageSlices): Promise<void>;
  indexFinish(runtime: RuntimeHandle, index: IndexHandle): Promise<void>;
  /** Partitions the index at the filter's bounds, and returns the most candidates that `indexCollect` can give. */
  indexCrack(
    runtime: RuntimeHandle,
    index: IndexHandle,
    filter: FilterHandle,
    column: number,
  ): Promise<number>;
  /** Writes the candidates' row numbers as ascending 32-bit integers. The second half of `to` is room to sort them. */
  indexCollect(
    runtime: RuntimeHandle,
    index: IndexHandle,
    filter: FilterHandle,
    column: number,
    to: Uint8Array,
  ): Promise<{ count: number; examinedBytes: number }>;
  indexClose(runtime: RuntimeHandle, index: IndexHandle): Promise<void>;
}
