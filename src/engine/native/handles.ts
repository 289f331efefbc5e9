/**
 * Handles are opaque references to native objects. The garbage collector frees such an object some time after its
 * last handle has gone, so those that hold pool memory or threads also have a function that closes them.
 */

declare const kind: unique symbol;
type Handle<Kind extends string> = { readonly [kind]: Kind };

/** An engine's pool and worker threads. */
export type RuntimeHandle = Handle<"runtime">;
/** The free space of the mapped tier. */
export type FreeSpaceHandle = Handle<"free-space">;

export type PartitionerHandle = Handle<"partitioner">;
/** What all tuple batches of one shuffle have in common. */
export type TupleSettingsHandle = Handle<"tuple-settings">;
/** Validated rows that are ready to be scattered: see `native/rows/source.h`. */
export type SourceHandle = Handle<"source">;
/** The pages that one shuffle is filling: see `native/strategies/shuffle_pages.h`. */
export type OpenPagesHandle = Handle<"open-pages">;

/** How the columns of a schema are encoded as a row: see `native/arrow/row_layout.h`. */
export type RowLayoutHandle = Handle<"arrow-row-layout">;
/** A posted schema, matched to the shuffle's: see `native/arrow/encode/input.h`. */
export type InputHandle = Handle<"arrow-input">;
/** The arrays of a posted batch, which its source reads from. */
export type ArraysHandle = Handle<"arrow-arrays">;
/** One remembered dictionary: see `native/arrow/remembered.h`. */
export type DictionaryHandle = Handle<"arrow-dictionary">;
/** The dictionaries that a shuffle remembers, indexed for its readers. */
export type RememberedHandle = Handle<"arrow-remembered">;
/** Turns pages into one Arrow stream: see `native/arrow/decode/decoder.h`. */
export type DecoderHandle = Handle<"arrow-decoder">;

/** Where each column lies in a row: see `native/query/table.h`. */
export type TableHandle = Handle<"query-table">;
export type FilterHandle = Handle<"query-filter">;
export type ProjectionHandle = Handle<"query-projection">;
export type OrderHandle = Handle<"query-order">;
/** A sorted sample of one column's values. */
export type SampleHandle = Handle<"query-sample">;
export type IndexHandle = Handle<"query-index">;
/** Rows of clustered blocks on their way into one record batch: see `native/query/column_batch.h`. */
export type ColumnBatchHandle = Handle<"column-batch">;
