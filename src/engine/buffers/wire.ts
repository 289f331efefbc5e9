/** The bytes of a blob as they leave the pool. Callers keep the blob pinned meanwhile. */

import { defined } from "../../common/assert.js";
import { PAGE_MAGIC } from "../../protocol/page.js";
import type { Pool } from "../memory/pool.js";
import { checksumBlobs } from "../storage/checksums.js";
import type { BlobKind } from "../storage/segments.js";
import type { Blob } from "./blob.js";

const NOTHING = new Uint8Array();
/** Every kind of blob starts with four letters and its checksum: see `docs/data-folder.md`. */
export const CHECKSUM_AT = 4;
export const BLOB_HEADER_BYTES = 8;
/** The kinds that are not listed are pages. */
const MAGICS: Partial<Record<BlobKind, string>> = { runs: "CRRN", blocks: "CRBK", spool: "CRSP" };

export function magicOf(kind: BlobKind): string {
  return MAGICS[kind] ?? PAGE_MAGIC;
}

/** A blob as it is written and sent: the parts before and after a page's gap. The second may be empty. */
export function wireParts(
  pool: Pool,
  { address, extentBytes, bytes, dataBytes }: Blob,
): [Uint8Array, Uint8Array] {
  if (extentBytes === bytes) return [pool.view(address, bytes), NOTHING];
  return [pool.view(address, bytes - dataBytes), pool.view(address + extentBytes - dataBytes, dataBytes)];
}

/** Computes the checksum of each blob that has none, and writes it into the blob. Racing calls write the same value. */
export async function addChecksums(pool: Pool, blobs: readonly Blob[]): Promise<void> {
  const unsummed = blobs.filter((blob) => blob.checksum === undefined);
  if (unsummed.length === 0) return;
  const parts = unsummed.map((blob) => wireParts(pool, blob));
  const sums = await checksumBlobs(
    pool.runtime,
    { heads: parts.map(([head]) => head), data: parts.map(([, data]) => data) },
    true,
  );
  unsummed.forEach((blob, index) => {
    blob.checksum = defined(sums[index], "a checksum") | 0;
  });
}
