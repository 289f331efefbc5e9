/** The engine's limits, each with its reason. */

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

/** A partition id is 16 bits wide in the scatter loops. */
export const MAX_PARTITIONS = 65_536;
/** Below this, a page's header and bookkeeping outweigh its rows. */
export const MIN_PAGE_BYTES = 4 * KIB;
/** A page is read and sent whole, so it has to stay small beside a pool. */
export const MAX_PAGE_BYTES = 64 * MIB;
export const DEFAULT_MAX_BATCH_BYTES = 256 * MIB;
/** Offsets within a batch and within a page are 32 bits wide, and a row may grow when it is encoded. */
export const MAX_BATCH_BYTES = 1 * GIB;
/** An id becomes part of a file name, and those hold 255 bytes. */
export const MAX_ID_LENGTH = 128;
/** Far more than a join uses, and few enough to describe on the stack. */
export const MAX_KEY_COLUMNS = 64;
/** The longest delay that Node's timers take. */
export const MAX_LINGER_MS = 2 ** 31 - 1;
export const DEFAULT_TTL_SECONDS = 86_400;
/** Over a century, and still exact in milliseconds. */
export const MAX_TTL_SECONDS = 2 ** 32 - 1;
/** Writers are spread by a 32-bit checksum. */
export const MAX_SHARDS = 2 ** 32 - 1;
