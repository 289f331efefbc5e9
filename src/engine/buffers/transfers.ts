/** Moves blobs between memory and disk. Callers keep them pinned meanwhile. */

import { groupBy, sum, takeBytes } from "../../common/collections.js";
import { allFinished, ignore } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Budget, Purpose } from "../memory/budget.js";
import { blockBytes, type Pool } from "../memory/pool.js";
import { checksumBlobs } from "../storage/checksums.js";
import type { Segment, Stream } from "../storage/segments.js";
import type { Blob, Shelf } from "./blob.js";

const NOTHING = new Uint8Array();
/** Of blobs that are not pages. */
const MAGICS: Partial<Record<Stream, string>> = { runs: "CRRN", blocks: "CRBK" };

/** The blob's bytes without a page's gap, in two pieces, of which the second may be empty. */
export function wireSpans(
  pool: Pool,
  { address, extentBytes, bytes, dataBytes }: Blob,
): [Uint8Array, Uint8Array] {
  if (extentBytes === bytes) return [pool.view(address, bytes), NOTHING];
  return [pool.view(address, bytes - dataBytes), pool.view(address + extentBytes - dataBytes, dataBytes)];
}

/** Gives a checksum to those that have none. Two calls that race write the same. */
export async function stamp(pool: Pool, blobs: readonly Blob[]): Promise<void> {
  const unstamped = blobs.filter((blob) => blob.checksum === undefined);
  if (unstamped.length === 0) return;
  const sums = await checksumBlobs(
    pool.runtime,
    unstamped.flatMap((blob) => wireSpans(pool, blob)),
    true,
  );
  unstamped.forEach((blob, index) => {
    blob.checksum = (sums[index] as number) | 0;
  });
}

async function storeGroup(pool: Pool, { segments, stream }: Shelf, blobs: readonly Blob[]): Promise<void> {
  try {
    await stamp(pool, blobs);
    let { segment, offset } = await segments.write(
      stream,
      blobs.flatMap((blob) => wireSpans(pool, blob)),
      blobs.length,
    );
    for (const blob of blobs) {
      blob.segment = segment;
      blob.offset = offset;
      offset += blob.bytes;
    }
  } finally {
    for (const blob of blobs) blob.storing = undefined;
  }
}

/** Writes those that are not on disk yet, at most `writeBytes` in one write. */
export async function store(pool: Pool, blobs: readonly Blob[], writeBytes: number): Promise<void> {
  for (;;) {
    const unstored = blobs.filter((blob) => !blob.segment);
    if (unstored.length === 0) return;
    const others = [...new Set(unstored.map((blob) => blob.storing))].map((storing) =>
      storing?.catch(ignore),
    );
    const writes: Promise<void>[] = [];
    for (const [shelf, shelved] of groupBy(
      unstored.filter((blob) => !blob.storing),
      (blob) => blob.shelf,
    )) {
      shelved.sort((a, b) => a.partition - b.partition || a.lastUse - b.lastUse);
      for (let start = 0; start < shelved.length; ) {
        const group = takeBytes(shelved, writeBytes, start);
        const writing = storeGroup(pool, shelf, group);
        for (const blob of group) blob.storing = writing;
        writes.push(writing);
        start += group.length;
      }
    }
    await allFinished([...writes, ...others]);
  }
}

/** Indexes of blobs that lie end to end on disk, which one read can fetch. */
function adjacentRuns(blobs: readonly Blob[]): number[][] {
  const runs: number[][] = [];
  blobs.forEach((blob, index) => {
    const before = blobs[index - 1];
    if (before && before.segment === blob.segment && before.offset + before.bytes === blob.offset)
      runs.at(-1)?.push(index);
    else runs.push([index]);
  });
  return runs;
}

const ROWS_LOST = "Its rows are lost: delete the shuffle, write it again, and check the disk.";
/** For blobs that only copy rows from the pages. */
const COPY_REMEDIES: Partial<Record<Stream, string>> = {
  blocks: "It is a clustered copy, so no row is lost: check the disk, read again, and cluster again.",
  scans: "It is a query's own copy, so no row is lost: check the disk, and read again.",
};

function damage({ shelf, offset }: Blob, segment: Segment, what: string): CroupierError {
  const place = `byte ${offset} of ${shelf.segments.nameOf(segment)}`;
  const remedy = COPY_REMEDIES[shelf.stream] ?? ROWS_LOST;
  return new CroupierError("corrupt", `The data at ${place} ${what}. ${remedy}`);
}

/** Reads blobs into the pool, all or none. A damaged one is `corrupt`. */
export async function load(
  budget: Budget,
  blobs: readonly Blob[],
  purpose: Purpose,
  signal?: Cancellation,
): Promise<void> {
  const { pool } = budget;
  await budget.reserve(
    sum(blobs, (blob) => blockBytes(blob.bytes)),
    purpose,
    signal,
  );
  const copies = blobs.map((blob) => {
    const address = pool.allocate(blob.bytes);
    return { blob, address, view: pool.view(address, blob.bytes), segment: blob.segment as Segment };
  });
  try {
    await allFinished(
      adjacentRuns(blobs).map(async (run) => {
        const members = run.flatMap((index) => copies[index] ?? []);
        const { blob, segment } = members[0] as (typeof copies)[number];
        const views = members.map(({ view }) => view);
        if (!(await blob.shelf.segments.read({ segment, offset: blob.offset }, views)))
          throw damage(blob, segment, "is missing or cut short");
      }),
    );
    const sums = await checksumBlobs(
      pool.runtime,
      copies.flatMap(({ view }) => [view, NOTHING]),
      false,
    );
    copies.forEach(({ blob, view, segment }, index) => {
      const magic = MAGICS[blob.shelf.stream] ?? "CRPG";
      const whole = ((sums[index] as number) | 0) === blob.checksum && view.readInt32LE(4) === blob.checksum;
      if (whole && view.toString("latin1", 0, 4) === magic) return;
      throw damage(blob, segment, "does not match its checksum");
    });
  } catch (error) {
    for (const { blob, address } of copies) pool.free(address, blob.bytes);
    throw error;
  }
  for (const { blob, address } of copies) blob.at(address, blob.bytes);
}
