/** Compresses pages on their way to disk, where that pays: see `native/codecs/packed_blob.h`. */

import { itemAt, sum } from "../../common/collections.js";
import { KIB } from "../../common/units.js";
import type { Pool } from "../memory/pool.js";
import { addon } from "../native/addon.js";
import type { Blob } from "./blob.js";
import { wireParts } from "./wire.js";

/** A smaller page would save too little of a block of the disk. */
const LEAST_PACKED_BYTES = KIB;
/** One page in this many is tried first, so that data which does not compress costs next to nothing. */
const SAMPLE_STRIDE = 64;
/** A shuffle's pages are packed if its sample shrinks to this part of its size. */
const WORTHWHILE = 3 / 4;
/** A page that does not shrink to this part is stored as it is. */
export const MOST_PACKED = 7 / 8;

/** Runs are soon freed, and minipages and scratch pages are read for speed, so only pages are packed. */
export function isPackable({ shelf, bytes }: Blob, writeBytes: number): boolean {
  return shelf.kind === "pages" && bytes >= LEAST_PACKED_BYTES && bytes <= writeBytes / 2;
}

async function packEach(pool: Pool, blobs: readonly Blob[], room: Buffer): Promise<Map<Blob, Uint8Array>> {
  const packed = new Map<Blob, Uint8Array>();
  if (blobs.length === 0) return packed;
  let end = 0;
  const places = blobs.map(({ bytes }) => {
    const start = end;
    end += Math.floor(bytes * MOST_PACKED);
    return room.subarray(start, end);
  });
  const parts = blobs.map((blob) => wireParts(pool, blob));
  const [heads, data] = [parts.map(([head]) => head), parts.map(([, rest]) => rest)];
  (await addon().packBlobs(pool.runtime, heads, data, places)).forEach((length, index) => {
    if (length > 0) packed.set(itemAt(blobs, index), itemAt(places, index).subarray(0, length));
  });
  return packed;
}

/**
 * Takes lists of pinned pages with their checksums, each list of one shuffle. Gives the packed form of those that are
 * worth it. The results lie in `room`, which must hold `MOST_PACKED` of all the pages' bytes.
 */
export async function pack(
  pool: Pool,
  lists: readonly (readonly Blob[])[],
  room: Buffer,
): Promise<Map<Blob, Uint8Array>> {
  const sampleOf = (pages: readonly Blob[]) => pages.filter((_, index) => index % SAMPLE_STRIDE === 0);
  const tried = await packEach(pool, lists.flatMap(sampleOf), room);
  const pays = (sample: readonly Blob[]) =>
    sum(sample, (page) => tried.get(page)?.length ?? page.bytes) <=
    WORTHWHILE * sum(sample, (page) => page.bytes);
  return packEach(pool, lists.filter((pages) => pays(sampleOf(pages))).flat(), room);
}
