/** CRC-32, as zlib computes it. */
import { addon, type RuntimeHandle } from "../native/addon.js";

interface Functions {
  checksumNow(bytes: Uint8Array): number;
  checksumParts(runtime: RuntimeHandle, parts: readonly Uint8Array[]): Promise<number>;
  checksumBlobs(runtime: RuntimeHandle, spans: readonly Uint8Array[], stamp: boolean): Promise<Uint32Array>;
  readdressHeader(header: Uint8Array, partition: number): void;
}

/** On the event loop: for a few bytes. */
export const checksumNow: Functions["checksumNow"] = (bytes) => addon<Functions>().checksumNow(bytes);

/** Of the parts end to end. */
export const checksumParts: Functions["checksumParts"] = (runtime, parts) =>
  addon<Functions>().checksumParts(runtime, parts);

/** Of blobs given as two spans each, from byte 8 on. With `stamp`, each is written to bytes 4 to 8. */
export const checksumBlobs: Functions["checksumBlobs"] = (runtime, spans, stamp) =>
  addon<Functions>().checksumBlobs(runtime, spans, stamp);

/** Changes the partition in a copy of a page's header, and its checksum to match. */
export const readdressHeader: Functions["readdressHeader"] = (header, partition) =>
  addon<Functions>().readdressHeader(header, partition);
