/** From posted Arrow to rows, and from pages back to Arrow: `native/binding/arrow_*.cpp`. */
import type { BatchHeader } from "../../protocol/arrow/ipc/write.js";
import type { SchemaMatch } from "../../protocol/arrow/schema/match.js";
import type { FlatType } from "../../protocol/flat-type.js";
import type {
  ArraysHandle,
  DecoderHandle,
  DictionaryHandle,
  InputHandle,
  PartitionerHandle,
  RememberedHandle,
  RowLayoutHandle,
  RuntimeHandle,
} from "./handles.js";
import type { NativeSource, RowShape } from "./rows.js";
import type { StructArrays } from "./struct-arrays.js";

/** A column's type, or a whole schema as a struct. `native/arrow/type.h` explains the fields. */
export interface NativeType {
  readonly kind:
    | "flat"
    | "list"
    | "list-view"
    | "fixed-list"
    | "struct"
    | "sparse-union"
    | "dense-union"
    | "dictionary"
    | "run-end";
  readonly name: string;
  readonly nullable: boolean;
  readonly children: readonly NativeType[];
  readonly flat?: FlatType;
  readonly width?: number;
  readonly typeIds?: readonly number[];
  readonly dictionary?: number;
  readonly ordered?: boolean;
}

export const MESSAGE_FIELDS = [
  // The message's stream, as an index into `inputs`.
  "stream",
  // The dictionary's number in that stream's schema, or -1 for a record batch.
  "dictionary",
  // These three are 0 or 1. `Message` in `native/arrow/read/loader.h` explains them.
  "delta",
  "bigEndian",
  "unionValidity",
  "rows",
  // The region of memory that holds the next two spans, which are vectors of the message's metadata.
  "metadataRegion",
  "nodesAt",
  "nodesBytes",
  "variadicCountsAt",
  "variadicCountsBytes",
  // The region that holds the list of buffers and the body. Unpacking moves those two.
  "bodyRegion",
  "buffersAt",
  "buffersBytes",
  "bodyAt",
  "bodyBytes",
] as const;
/** The record batches and dictionary batches of a posted body. */
export type PostedMessages = StructArrays<(typeof MESSAGE_FIELDS)[number]>;

export interface PrepareRequest {
  /** The memory that `messages` point into. It must stay valid until `arrowRelease`. */
  readonly regions: readonly Uint8Array[];
  readonly messages: PostedMessages;
  /** The schema of each stream. */
  readonly inputs: readonly InputHandle[];
  /** Room for 8 bytes for each row whose input has `labels`. It too must stay valid until `arrowRelease`. */
  readonly labels: Uint8Array | undefined;
  readonly partitioner: PartitionerHandle;
  /** The number of the batch's first row, for partitioners without a key. */
  readonly ordinal: number;
  /** The size of the batch, from which the job's cost is estimated. */
  readonly rows: number;
  readonly bodyBytes: number;
  /** The most that one encoded row may take, and the most that all may. */
  readonly rowBytes: number;
  readonly batchBytes: number;
  readonly remembered: RememberedHandle;
  /** The most that the entries of new dictionaries may take together, and the most for one dictionary that is not ordered. */
  readonly rememberBytes: number;
  readonly unorderedBytes: number;
}

interface Prepared {
  readonly source: NativeSource;
  readonly arrays: ArraysHandle;
  /** The entries of the dictionaries that the batch is the first to bring, by dictionary number. */
  readonly dictionaries: readonly (Uint8Array | undefined)[];
}

export interface PlannedMessage extends BatchHeader {
  /** Where its body starts among the bodies of the plan. */
  readonly bodyAt: number;
}

/** Arrow messages that have been measured. Their bodies are yet to be written, end to end. */
export interface MessagePlan {
  /** The length of all bodies. */
  readonly bytes: number;
  readonly messages: readonly PlannedMessage[];
}

export interface ArrowFunctions {
  arrowRowLayout(schema: NativeType): { handle: RowLayoutHandle; shape: RowShape };
  /** `keys` are the positions of the key columns in the shuffle's schema. */
  arrowInput(
    rowLayout: RowLayoutHandle,
    posted: NativeType,
    match: SchemaMatch,
    keys: readonly number[],
  ): InputHandle;
  /** Copies the entries. `bytes` is the memory that the dictionary takes once it has been used. */
  arrowDictionary(
    rowLayout: RowLayoutHandle,
    number: number,
    entries: Uint8Array,
  ): { handle: DictionaryHandle; bytes: number };
  arrowRemembered(
    rowLayout: RowLayoutHandle,
    dictionaries: readonly (DictionaryHandle | undefined)[],
  ): RememberedHandle;

  /** Validates a whole batch, and measures its rows. */
  arrowPrepare(runtime: RuntimeHandle, request: PrepareRequest): Promise<Prepared>;
  /** Frees what `arrowPrepare` allocated. Its source is invalid afterwards. */
  arrowRelease(arrays: ArraysHandle): void;

  /**
   * To use a decoder, feed it pages, and then plan and write until it is done. With `sharesStart`, its stream must
   * first be given the messages of `arrowPlanStart`.
   */
  arrowDecoder(remembered: RememberedHandle, sharesStart: boolean): DecoderHandle;
  /** Plans the remembered dictionaries, as the only plan of a new decoder. */
  arrowPlanStart(runtime: RuntimeHandle, decoder: DecoderHandle): Promise<MessagePlan>;
  /** The decoder borrows the pages until it is done or abandons them. */
  arrowFeed(decoder: DecoderHandle, pages: readonly Uint8Array[]): void;
  arrowDone(decoder: DecoderHandle): boolean;
  /** Plans messages of about `targetBytes` in all, for the next rows. */
  arrowPlan(runtime: RuntimeHandle, decoder: DecoderHandle, targetBytes: number): Promise<MessagePlan>;
  /** Writes the bodies of the last plan. */
  arrowWrite(runtime: RuntimeHandle, decoder: DecoderHandle, bodies: Uint8Array): Promise<void>;
  /** Drops the rows that are not written yet. */
  arrowAbandon(decoder: DecoderHandle): void;
}
