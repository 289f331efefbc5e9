/** The client's defaults and limits, each with its reason. */
import { MIB } from "../common/units.js";

/** Large enough to hide a request's cost, and half the limit of the smallest server. */
export const DEFAULT_BATCH_BYTES = 8 * MIB;
/** Enough to overlap reading, the network and the server's work. */
export const DEFAULT_IN_FLIGHT = 4;
/** Also how far a writer runs ahead of a batch that is held up: well within the 4,096 that a server remembers. */
export const MAX_IN_FLIGHT = 1024;
/** Well within the messages and arrays that a server takes in one batch. */
export const MAX_BATCH_RECORDS = 4096;
/** Of one buffer that has to be sliced. It and its frame share a WebAssembly heap of 2 GiB. */
export const MAX_DECOMPRESSED_BYTES = 960 * MIB;

/** Outlasts the restart of a durable server. */
export const DEFAULT_RETRY_MS = 30_000;
/** A server that says `busy` is alive, and others may hold its memory for a long while. */
export const DEFAULT_BUSY_MS = 300_000;
/** A server may keep a reader waiting for memory for a minute. */
export const DEFAULT_TIMEOUT_MS = 120_000;
/** An address that has never answered is more likely mistyped than restarting. */
export const FIRST_CONTACT_MS = 500;
/** The seal drops a failed attempt anyway, so its abort is not worth a long wait. */
export const ABORT_MS = 2000;
export const FIRST_BACK_OFF_MS = 20;
export const MAX_BACK_OFF_MS = 2000;
/** Shorter than the idle timeout of common proxies. */
export const LONG_POLL_MS = 10_000;

/** The pages that a reader asks of all servers at once, and the most and least that it asks of one. */
export const READ_AHEAD_BYTES = 64 * MIB;
export const MAX_READ_BYTES = 8 * MIB;
export const MIN_READ_BYTES = 1 * MIB;
/** What has to be held whole goes to a temporary file beyond this. */
export const SPOOL_MEMORY_BYTES = 64 * MIB;
/** A message names this many writers. */
export const MAX_NAMED_WRITERS = 10;
