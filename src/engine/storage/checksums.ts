/** CRC-32, as zlib computes it. */
import { addon, type RuntimeHandle } from "../native/addon.js";

interface Functions {
  checksumNow(bytes: Uint8Array): number;
  checksumParts(runtime: RuntimeHandle, parts: readonly Uint8Array[]): Promise<number>;
  checksumBlobs(runtime: RuntimeHandle, spans: readonly Uint8Array[], stamp: boolean): Promise<Uint32Array>;
  readdressHeader(header: Uint8Array, partition: number): void;
}

/** Computes a checksum on the event loop, so use it only for short input. */
export const checksumNow: Functions["checksumNow"] = (bytes) => addon<Functions>().checksumNow(bytes);

/** Computes one checksum of the parts, as if they lay end to end. */
export const checksumParts: Functions["checksumParts"] = (runtime, parts) =>
  addon<Functions>().checksumParts(runtime, parts);

/**
 * Computes the checksum of each blob, which covers it from byte 8 on. Each blob is given as two parts. With `stamp`,
 * the checksum is also written into the blob's bytes 4 to 8.
 */
export const checksumBlobs: Functions["checksumBlobs"] = (runtime, spans, stamp) =>
  addon<Functions>().checksumBlobs(runtime, spans, stamp);

/** Changes the partition in a copy of a page's header, and its checksum to match. */
export const readdressHeader: Functions["readdressHeader"] = (header, partition) =>
  addon<Functions>().readdressHeader(header, partition);
