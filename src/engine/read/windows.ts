/** Readers pin a few pages at a time, so that they hold little however slow they are. */

import { sum } from "../../common/collections.js";
import type { Cancellation } from "../../common/signals.js";
import { MIB } from "../../common/units.js";
import type { Blob } from "../buffers/blob.js";
import type { Services } from "../context/services.js";
import type { Chunk } from "../formats/format.js";
import { Lease } from "./chunks.js";

/** Two pieces a page make the most that one system call writes. */
export const WINDOW_PAGES = 512;

/** Windows shrink as readers pin more, so that many stalled readers still leave the pool to others. */
export function windowBytes({ pool, current }: Services): number {
  return Math.min(4 * MIB, (pool.limitBytes / 8 - current.readerBytes) / 4);
}

/** Pins the pages until the lease ends. */
export async function pinWindow(
  { buffers, current }: Services,
  pages: readonly Blob[],
  cancellation: Cancellation,
): Promise<Lease> {
  const pinnedBytes = sum(pages, (page) => page.bytes);
  // Counted before the wait for the disk, so that readers who start together do not all get the largest window.
  current.readerBytes += pinnedBytes;
  await buffers.pin(pages, "read", cancellation).catch((error) => {
    current.readerBytes -= pinnedBytes;
    throw error;
  });
  return new Lease(() => {
    current.readerBytes -= pinnedBytes;
    buffers.unpin(pages);
  });
}

/** Counts a chunk that pins no pages among what readers hold, until it is released. */
export function asWindow({ current }: Services, chunk: Chunk): Chunk {
  const bytes = sum(chunk.buffers, (buffer) => buffer.length);
  current.readerBytes += bytes;
  const lease = new Lease(() => {
    current.readerBytes -= bytes;
  });
  const counted = lease.lendTo(chunk);
  lease.end();
  return counted;
}
