/** CRC-32, as zlib computes it: `native/binding/checksums.cpp`. */
import type { RuntimeHandle } from "./handles.js";

/** The bytes of some blobs. A page may have a gap in memory between its slots and its data. */
export interface BlobBytes {
  /** Each blob from its start, up to its gap if it has one. */
  readonly heads: readonly Uint8Array[];
  /** What follows each blob's gap, which may be empty. Leave it out if no blob has a gap. */
  readonly data?: readonly Uint8Array[];
}

export interface ChecksumFunctions {
  /** Works on the event loop, so it is for a few bytes only. */
  checksumNow(bytes: Uint8Array): number;
  /** The checksum of the parts as if they were joined. */
  checksumParts(runtime: RuntimeHandle, parts: readonly Uint8Array[]): Promise<number>;
  /**
   * The checksum of each blob, which covers all that follows the checksum field of its header. With `stamp`, it is
   * also written to that field.
   */
  checksumBlobs(runtime: RuntimeHandle, blobs: BlobBytes, stamp: boolean): Promise<Uint32Array>;
  /** Changes the partition in a copy of a page's header, and corrects the checksum without reading the page. */
  readdressHeader(header: Uint8Array, partition: number): void;
}
