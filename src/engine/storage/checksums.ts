/** CRC-32, as zlib computes it. */

import { addon } from "../native/addon.js";
import type { ChecksumFunctions } from "../native/checksums.js";

/** Computes a checksum on the event loop, so use it only for short input. */
export const checksumNow: ChecksumFunctions["checksumNow"] = (bytes) => addon().checksumNow(bytes);

/** Computes one checksum of the parts, as if they lay end to end. */
export const checksumParts: ChecksumFunctions["checksumParts"] = (runtime, parts) =>
  addon().checksumParts(runtime, parts);

/**
 * Computes the checksum of each blob, which covers it from byte 8 on. With `stamp`, the checksum is also written
 * into the blob's bytes 4 to 8.
 */
export const checksumBlobs: ChecksumFunctions["checksumBlobs"] = (runtime, blobs, stamp) =>
  addon().checksumBlobs(runtime, blobs, stamp);

/** Changes the partition in a copy of a page's header, and its checksum to match. */
export const readdressHeader: ChecksumFunctions["readdressHeader"] = (header, partition) =>
  addon().readdressHeader(header, partition);
