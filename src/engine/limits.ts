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
