/** The service's defaults and limits, each with its reason. */
import { KIB, MIB } from "../common/units.js";

/** Only this machine can call until someone says otherwise. */
export const DEFAULT_HOST = "127.0.0.1";
export const DEFAULT_PORT = 7480;
/** Room for the 65,535 boundaries of the widest `range` spec. */
export const MAX_JSON_BYTES = 4 * MIB;
/** The largest whole number in a request. Fifteen digits are exact in any language's doubles. */
export const MAX_COUNT = 10 ** 15 - 1;
/** Each file of a multipart batch is validated apart, on the event loop's time. */
export const MAX_MULTIPART_FILES = 1024;
/** Delimiters and part headers come on top of the batch limit, at a generous KiB a file. */
export const MAX_MULTIPART_FRAMING_BYTES = MAX_MULTIPART_FILES * KIB;
/** Each piece that zlib inflates costs a trip through the thread pool. */
export const INFLATE_CHUNK_BYTES = 256 * KIB;
/** Node refuses a longer request head anyway, and an overlong id should hear why it is wrong. */
export const MAX_PATH_SEGMENT_CHARS = 16 * KIB;
/** Outlasts a long garbage collection in a peer, yet frees pool memory before writers give up. */
export const DEFAULT_STALL_TIMEOUT_MS = 30_000;
/** The kernel probes a silent peer after this long, so that a follower on a dead host lets go. */
export const TCP_KEEP_ALIVE_MS = 60_000;
/** Within the ten seconds that Docker gives before SIGKILL, with time left to close the engine. */
export const SHUTDOWN_GRACE_MS = 8_000;
/** The engine has already waited for room before it says `busy`. */
export const RETRY_AFTER_SECONDS = 1;

/** Node buffers this much of any request outside the pool, so a body no larger gains nothing by a copy into it. */
export const SMALL_BODY_BYTES = 16_384;
