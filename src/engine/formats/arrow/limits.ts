/** The engine's own limits on Arrow data, each with its reason. Clients share those in `protocol/arrow/limits.ts`. */
import { KIB, MIB } from "../../../common/units.js";

/**
 * The most that a batch may take once it is encoded as rows. Dictionaries, run-end encoding, views and null columns
 * let a small body expand to a vast one. Real data grows far less than this allows.
 */
export function maxEncodedBytes(bodyBytes: number, maxBatchBytes: number): number {
  return Math.min(8 * maxBatchBytes, Math.max(64 * MIB, 1024 * bodyBytes));
}

/**
 * The most that is compressed for a reader in one step, which takes twice as much of the pool. Only a vast row makes a
 * larger step, and that is sent uncompressed.
 */
export function maxCompressedStepBytes(maxBatchBytes: number): number {
  return Math.max(MIB, maxBatchBytes / 2);
}

/** A shuffle keeps its first dictionaries for as long as it exists, and sends them with every partition. */
export const MAX_REMEMBERED_BYTES = 4 * MIB;
/** The limit for one unordered dictionary. It is lower, because the order of its entries means nothing. */
export const MAX_REMEMBERED_UNORDERED_BYTES = 64 * KIB;

/** Remembered dictionaries above this size are rendered once for all readers. Smaller ones are not worth the step. */
export const SHARED_DICTIONARY_BYTES = 64 * KIB;

/** How much Arrow is written for a reader in one step. It is held in the pool, so it must be a small part of it. */
export function renderStepBytes(maxBatchBytes: number): number {
  return Math.min(8 * MIB, Math.ceil(maxBatchBytes / 4));
}

/** How long a loop over metadata may block the event loop before it yields. */
export const TURN_MS = 0.5;
