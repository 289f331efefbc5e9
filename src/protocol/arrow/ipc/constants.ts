/** Numbers from Arrow's Message.fbs and its encapsulated message format. */
import type { Codec } from "../../types.js";

export const CONTINUATION = -1;
/** A message starts with the continuation marker and the length of its metadata. */
export const PREFIX_BYTES = 8;
/** An Arrow file starts and ends with this. */
export const FILE_MAGIC = "ARROW1";
/** An Arrow file ends with the length of its footer and then `FILE_MAGIC`. */
export const FILE_TAIL_BYTES = 4 + FILE_MAGIC.length;
export const METADATA_V4 = 3;
export const METADATA_V5 = 4;
export const HEADER = { schema: 1, dictionaryBatch: 2, recordBatch: 3 } as const;
/** Each codec's index is its number in Arrow's metadata. */
export const CODECS: readonly Codec[] = ["lz4", "zstd"];
/** The size of Arrow's FieldNode and Buffer structs, which are each two 64-bit numbers. */
export const PAIR_BYTES = 16;
/** A compressed buffer starts with its uncompressed length, or with -1 if it was left uncompressed. */
export const LENGTH_PREFIX_BYTES = 8;
