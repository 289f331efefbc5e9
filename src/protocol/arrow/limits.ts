import { MIB } from "../../common/units.js";

/**
 * The most columns and nested fields. A schema is read on the event loop, and each row has a null bit for
 * each column.
 */
export const MAX_FIELDS = 16_384;
/**
 * The deepest nesting, counting the column itself. Arrow's C++ library reads no deeper, and code that walks a
 * type recurses.
 */
export const MAX_DEPTH = 64;
/**
 * The most bytes of one message's metadata or of a file's footer. It also bounds a schema whose shared parts
 * are written out.
 */
export const MAX_METADATA_BYTES = 16 * MIB;
/** How much a schema may grow when the parts that it shares are written out. Real writers share little. */
export const MAX_SCHEMA_GROWTH = 16;
/** The most messages in a batch. Each takes heap memory, outside the pool, while the batch is read. */
export const MAX_MESSAGES = 262_144;
/** The most arrays and buffers over all the messages of a batch. These take heap memory too. */
export const MAX_ARRAYS = 2_097_152;
export const MAX_BUFFERS = 3 * MAX_ARRAYS;
/**
 * The most fields over all the differing schemas in a batch. Each such schema is read and matched on the
 * event loop.
 */
export const MAX_BATCH_FIELDS = 16 * MAX_FIELDS;
/** The most rows in a batch, which native code counts in 32 bits. */
export const MAX_ROWS = 2 ** 31 - 1;

/**
 * No LZ4 or ZSTD frame expands by more than this, so a buffer that claims to is refused before memory is
 * reserved for it.
 */
export const MAX_COMPRESSION_RATIO = { lz4: 256, zstd: 32_768 } as const;
