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
export const DEFAULT_TTL_SECONDS = 86_400;
/** Over a century, and still exact in milliseconds. */
export const MAX_TTL_SECONDS = 2 ** 32 - 1;
/** Writers are spread by a 32-bit checksum. */
export const MAX_SHARDS = 2 ** 32 - 1;

/** The smallest pool of an embedded engine: a batch, its pages and a reader's window have to fit. */
export const MIN_MEMORY_BYTES = 1 * MIB;
/** Each worker has a stack and buffers outside the pool. */
export const MAX_THREADS = 1024;

/** Each shuffle has a timer, and a durable one has files. */
export const MAX_SHUFFLES = 10_000;
/** Of all open shuffles together. A partition that is written to takes 200 bytes outside the pool. */
export const MAX_OPEN_PARTITIONS = 4_194_304;
/** What a batch reserves for each partition that it may reach: a page's header, and the rounding of its block. */
export const NEW_PAGE_BYTES = 128;
/** Of one shuffle. Every writer is remembered until the shuffle is deleted. */
export const MAX_WRITERS = 1_000_000;
/** Of one writer. Schedulers retry a handful of times; more than this is a loop gone wrong. */
export const MAX_OPEN_ATTEMPTS = 64;
/** Each batch of an attempt is remembered, so that the commit can count them. */
export const MAX_ATTEMPT_BATCHES = 1_000_000;
/** How far behind its highest batch a writer without attempts is remembered. */
export const REMEMBERED_BATCHES = 4096;
/** Followers and long polls that wait for pages. Each holds a connection. */
export const MAX_WAITING_READERS = 16_384;
/** Node's timers cannot count further. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
/** JavaScript heap to allow for each stored page or remembered batch, with room for the collector to work. */
export const HEAP_BYTES_PER_RECORD = 512;

/** How long a writer waits for memory while none is being freed, before it is told to come back. */
export const MEMORY_WAIT_MS = 2000;
/** Readers wait this many times as long, since a read that fails midway has to be cut off. */
export const READER_PATIENCE = 30;
/** Free memory stays warm this long after its last use. */
export const IDLE_MS = 15_000;
/** Segments are deleted whole, so this is the grain at which the disk is freed. */
export const SEGMENT_BYTES = 64 * MIB;
export const MAX_OPEN_FILES = 64;
export const DEFAULT_CURSOR_BYTES = 16 * MIB;
/** As the page format fixes it. */
export const PAGE_HEADER_BYTES = 64;
