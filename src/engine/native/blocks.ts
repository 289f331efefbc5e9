/**
 * The blocks of a clustered partition: `native/binding/query_blocks.cpp`. A block holds some rows as one minipage for
 * each column: see `native/query/minipage.h`.
 */
import type { MessagePlan } from "./arrow.js";
import type {
  ColumnBatchHandle,
  FilterHandle,
  RowLayoutHandle,
  RuntimeHandle,
  TableHandle,
} from "./handles.js";
import type { PagePlan, PageSlices } from "./query.js";
import type { StructArrays } from "./struct-arrays.js";

export const BLOCK_FIELDS = ["rows", "chosenAddress"] as const;
/** Blocks whose minipages are pinned. At `chosenAddress` each has a bit for every row, set if it passes the filter. */
export interface Blocks extends StructArrays<(typeof BLOCK_FIELDS)[number]> {
  /** The minipages of the columns that the call uses, block after block. */
  readonly minipageAddresses: Float64Array;
}

export interface BlockFunctions {
  /** Each page is to become a block. Returns the length of each minipage, block after block. */
  blocksMeasure(runtime: RuntimeHandle, table: TableHandle, pages: PageSlices): Promise<Float64Array>;
  /** Writes the measured minipages at these addresses. */
  blocksWrite(
    runtime: RuntimeHandle,
    table: TableHandle,
    pages: PageSlices,
    addresses: Float64Array,
  ): Promise<void>;

  /** Returns the numbers of the blocks that may hold a match, going by the summary of each of their `columns`. */
  blocksPrune(
    runtime: RuntimeHandle,
    filter: FilterHandle,
    summaries: Uint8Array,
    columns: number,
  ): Promise<Float64Array>;
  /** Sets the chosen bits, and counts the rows that pass in each block. */
  blocksMatch(
    runtime: RuntimeHandle,
    filter: FilterHandle,
    blocks: Blocks,
  ): Promise<{ rows: Float64Array; examinedBytes: number }>;

  /** Plans one page for the chosen rows of each block. */
  blocksPlan(runtime: RuntimeHandle, table: TableHandle, blocks: Blocks): PagePlan;
  /** Writes the planned pages, and returns the bytes that it examined. */
  blocksAssemble(
    runtime: RuntimeHandle,
    table: TableHandle,
    blocks: Blocks,
    plan: PagePlan,
    to: Uint8Array,
  ): Promise<number>;

  /** Whether every column can be copied from minipages straight into a record batch. */
  blocksSuitBatches(rowLayout: RowLayoutHandle): boolean;
  /** Starts a record batch of the chosen rows. It is planned once, and then written once. */
  blocksBatch(
    runtime: RuntimeHandle,
    rowLayout: RowLayoutHandle,
    table: TableHandle,
    blocks: Blocks,
  ): ColumnBatchHandle;
  blocksPlanBatch(runtime: RuntimeHandle, batch: ColumnBatchHandle, chosenRows: number): Promise<MessagePlan>;
  blocksWriteBatch(runtime: RuntimeHandle, batch: ColumnBatchHandle, body: Uint8Array): Promise<void>;
}
