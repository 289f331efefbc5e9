/** The addon's scan functions, from `native/binding/scans*.cpp`. All memory that they get is the pool's. */

import type { Bound } from "../../protocol/literals/bound.js";
import type { RowShape } from "../formats/format.js";
import { addon, type Handle, type RuntimeHandle } from "./addon.js";
import type { LayoutHandle } from "./arrow.js";

export type TableHandle = Handle<"scan-table">;
export type FilterHandle = Handle<"scan-filter">;
export type ProjectionHandle = Handle<"scan-projection">;
export type OrderHandle = Handle<"scan-order">;
export type SampleHandle = Handle<"scan-sample">;
export type IndexHandle = Handle<"scan-index">;

export interface Condition {
  readonly column: number;
  /** Its position in `OPERATORS`. */
  readonly operator: number;
  readonly bounds: readonly Bound[];
}

export interface SortKey {
  readonly column: number;
  readonly descending: boolean;
}

export interface IndexShape {
  /** Its position in `METHODS`. */
  readonly method: number;
  readonly rows: number;
  readonly rewireBackBytes: number;
}

/** What `describe` in `slices.ts` gives. */
type Slices = Float64Array;
/** Two numbers a page: its rows and its extent. */
export type PagePlan = Float64Array;
/** For each block: its rows, the address of its chosen bits, and the address of each minipage in use. */
type Blocks = Float64Array;
/** Row references: see `native/scans/table.h`. */
type Refs = Uint8Array;

interface Functions {
  scanArrowTable(layout: LayoutHandle): TableHandle;
  scanTupleTable(shape: RowShape, keyBytes: number): TableHandle;
  scanFilter(table: TableHandle, conditions: readonly Condition[]): FilterHandle;
  scanProjection(from: TableHandle, to: TableHandle, sources: Float64Array): ProjectionHandle;
  scanOrder(table: TableHandle, keys: readonly SortKey[], uniqueKeys?: number): OrderHandle;
  scanCurve(table: TableHandle, samples: readonly SampleHandle[]): OrderHandle;

  /** These three count the references that they leave at the start of their last argument. */
  scanMatch(runtime: RuntimeHandle, filter: FilterHandle, slices: Slices, refs: Refs): Promise<number>;
  scanProbe(
    runtime: RuntimeHandle,
    filter: FilterHandle,
    slices: Slices,
    firstRows: Float64Array,
    candidates: Uint32Array,
    refs: Refs,
  ): Promise<number>;
  scanSort(runtime: RuntimeHandle, order: OrderHandle, slices: Slices, work: Uint8Array): Promise<number>;
  scanPlan(
    runtime: RuntimeHandle,
    projection: ProjectionHandle,
    slices: Slices,
    refs: Refs,
    pageBytes: number,
    totalBytes: number,
  ): PagePlan;
  scanGather(
    runtime: RuntimeHandle,
    projection: ProjectionHandle,
    slices: Slices,
    refs: Refs,
    plan: PagePlan,
    to: Uint8Array,
  ): Promise<void>;
  /** `runs` has two numbers each: how many of the slices are its own, and 1 if it goes on after them. */
  scanMergeable(
    runtime: RuntimeHandle,
    order: OrderHandle,
    slices: Slices,
    runs: Float64Array,
  ): Promise<Float64Array>;
  scanSample(
    runtime: RuntimeHandle,
    table: TableHandle,
    slices: Slices,
    column: number,
    rows: number,
  ): Promise<SampleHandle>;
  scanShare(sample: SampleHandle, filter: FilterHandle, column: number): number;

  /** See `native/scans/index.h`. The handle must be kept until `indexClose` has ended. */
  indexBytes(runtime: RuntimeHandle, shape: IndexShape): number;
  indexOpen(
    runtime: RuntimeHandle,
    table: TableHandle,
    sample: SampleHandle,
    shape: IndexShape,
    memory: Uint8Array,
  ): IndexHandle;
  indexCount(runtime: RuntimeHandle, index: IndexHandle, slices: Slices): Promise<void>;
  indexAdd(runtime: RuntimeHandle, index: IndexHandle, slices: Slices): Promise<void>;
  indexFinish(runtime: RuntimeHandle, index: IndexHandle): Promise<void>;
  indexCrack(
    runtime: RuntimeHandle,
    index: IndexHandle,
    filter: FilterHandle,
    column: number,
  ): Promise<number>;
  /** Gives the number of candidates, and the bytes examined. */
  indexCollect(
    runtime: RuntimeHandle,
    index: IndexHandle,
    filter: FilterHandle,
    column: number,
    to: Uint8Array,
  ): Promise<Float64Array>;
  indexClose(runtime: RuntimeHandle, index: IndexHandle): Promise<void>;

  /** Gives the length of each minipage, page after page. */
  blocksMeasure(runtime: RuntimeHandle, table: TableHandle, pages: Slices): Promise<Float64Array>;
  blocksWrite(
    runtime: RuntimeHandle,
    table: TableHandle,
    pages: Slices,
    addresses: Float64Array,
  ): Promise<void>;
  /** Gives the numbers of the blocks that may hold a match. The summaries must be kept until it has ended. */
  blocksPrune(
    runtime: RuntimeHandle,
    filter: FilterHandle,
    summaries: Uint8Array,
    columns: number,
  ): Promise<Float64Array>;
  /** Gives the rows that pass in each block, and then the bytes examined. */
  blocksMatch(runtime: RuntimeHandle, filter: FilterHandle, blocks: Blocks): Promise<Float64Array>;
  blocksPlan(runtime: RuntimeHandle, table: TableHandle, blocks: Blocks): PagePlan;
  /** Gives the bytes examined. */
  blocksAssemble(
    runtime: RuntimeHandle,
    table: TableHandle,
    blocks: Blocks,
    plan: PagePlan,
    to: Uint8Array,
  ): Promise<number>;
  /** See `native/scans/column_batch.h`. A batch is planned once, and then written once. */
  blocksSuitBatches(layout: LayoutHandle): boolean;
  blocksBatch(
    runtime: RuntimeHandle,
    layout: LayoutHandle,
    table: TableHandle,
    blocks: Blocks,
  ): Handle<"column-batch">;
  blocksPlanBatch(runtime: RuntimeHandle, batch: Handle<"column-batch">, rows: number): Promise<Float64Array>;
  blocksWriteBatch(runtime: RuntimeHandle, batch: Handle<"column-batch">, body: Uint8Array): Promise<void>;
}

export function native(): Functions {
  return addon<Functions>();
}
