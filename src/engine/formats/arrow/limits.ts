/** The engine's own limits on Arrow data, each with its reason. Clients share those in `protocol/arrow/limits.ts`. */
import { KIB, MIB } from "../../../common/units.js";

/**
 * What a batch's rows may take. Dictionaries, runs, views and null columns let a small body describe a vast
 * one; honest data grows far less than this.
 */
export function maxEncodedBytes(bodyBytes: number, maxBatchBytes: number): number {
  return Math.min(8 * maxBatchBytes, Math.max(64 * MIB, 1024 * bodyBytes));
}

/** The data that goes to a codec at once, unless one buffer is larger. It is copied outside the pool. */
export const CODEC_ROUND_BYTES = 4 * MIB;
/** Each codec thread has a heap of its own. */
export const MAX_CODEC_THREADS = 4;
/** A WebAssembly heap never shrinks, so a codec thread that has been idle this long is ended. */
export const CODEC_IDLE_MS = 2_000;

/** A shuffle keeps its first dictionaries outside the pool, and sends them with every partition. */
export const MAX_REMEMBERED_BYTES = 4 * MIB;
/** One dictionary that is not ordered loses little by being forgotten, so it gets less. */
export const MAX_REMEMBERED_UNORDERED_BYTES = 64 * KIB;

/** The Arrow that is decoded at once for a reader. It has to stay small beside the pool. */
export function renderStepBytes(maxBatchBytes: number): number {
  return Math.min(8 * MIB, Math.ceil(maxBatchBytes / 4));
}

/** The longest that a loop over metadata keeps the event loop to itself. */
export const TURN_MS = 0.5;
