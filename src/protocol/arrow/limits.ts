import { MIB } from "../../common/units.js";

/** Columns and the fields inside them. A schema is read on the event loop, and each row has a bit a column. */
export const MAX_FIELDS = 16_384;
/** Levels of a column, itself included. Arrow's C++ library reads no more, and walks over types recurse. */
export const MAX_DEPTH = 64;
/** The metadata of one message, a file's footer, and the names and metadata of a schema once unshared. */
export const MAX_METADATA_BYTES = 16 * MIB;
/** How much a schema may grow when the parts that it shares are written out. Real writers share little. */
export const MAX_SCHEMA_GROWTH = 16;
/** Messages in a batch. Each has a description outside the pool while the batch is read. */
export const MAX_MESSAGES = 262_144;
/** Arrays and buffers in a batch, over all its messages, for the same reason. */
export const MAX_ARRAYS = 2_097_152;
export const MAX_BUFFERS = 3 * MAX_ARRAYS;
/** Fields of the differing schemas in a batch. Each such schema is read and matched on the event loop. */
export const MAX_BATCH_FIELDS = 16 * MAX_FIELDS;
/** Rows in a batch, so that they can be counted in 32 bits. */
export const MAX_ROWS = 2 ** 31 - 1;

/** No LZ4 or ZSTD frame grows more, so a buffer that claims to is refused before room is made for it. */
export const MAX_COMPRESSION_RATIO = { lz4: 256, zstd: 32_768 } as const;
