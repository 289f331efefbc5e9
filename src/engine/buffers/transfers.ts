/** Moves blobs between memory and disk. Callers keep them pinned meanwhile. */

import { defined } from "../../common/assert.js";
import { groupBy, sum, takeBytes } from "../../common/collections.js";
import { allFinished, ignore } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";
import { PAGE_MAGIC } from "../../protocol/page.js";
import type { Budget, Purpose } from "../memory/budget.js";
import { blockBytes, type Pool } from "../memory/pool.js";
import { checksumBlobs } from "../storage/checksums.js";
import type { BlobKind, Segment } from "../storage/segments.js";
import type { Blob, Shelf } from "./blob.js";

const NOTHING = new Uint8Array();
/** Every kind of blob starts with four letters and its checksum: see `docs/data-folder.md`. */
const CHECKSUM_AT = 4;
export const BLOB_HEADER_BYTES = 8;
export const SPOOL_MAGIC = "CRSP";
/** The first four bytes of each kind of blob. The kinds that are not listed are pages. */
const MAGICS: Partial<Record<BlobKind, string>> = { runs: "CRRN", blocks: "CRBK", spool: SPOOL_MAGIC };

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

async function writeGroup(pool: Pool, { segments, kind }: Shelf, blobs: readonly Blob[]): Promise<void> {
  try {
    await addChecksums(pool, blobs);
    let { segment, offset } = await segments.write(
      kind,
      blobs.flatMap((blob) => wireParts(pool, blob)),
      blobs.length,
    );
    for (const blob of blobs) {
      blob.segment = segment;
      blob.offset = offset;
      offset += blob.bytes;
    }
  } finally {
    for (const blob of blobs) blob.writing = undefined;
  }
}

/** Writes the blobs that are not on disk yet, in order of partition, and at most `writeBytes` in one write. */
export async function writeToDisk(pool: Pool, blobs: readonly Blob[], writeBytes: number): Promise<void> {
  for (;;) {
    const unwritten = blobs.filter((blob) => !blob.segment);
    if (unwritten.length === 0) return;
    const others = [...new Set(unwritten.map((blob) => blob.writing))].map((writing) =>
      writing?.catch(ignore),
    );
    const writes: Promise<void>[] = [];
    for (const [shelf, shelved] of groupBy(
      unwritten.filter((blob) => !blob.writing),
      (blob) => blob.shelf,
    )) {
      shelved.sort((a, b) => a.partition - b.partition || a.lastUse - b.lastUse);
      for (let start = 0; start < shelved.length; ) {
        const group = takeBytes(shelved, writeBytes, start);
        const writing = writeGroup(pool, shelf, group);
        for (const blob of group) blob.writing = writing;
        writes.push(writing);
        start += group.length;
      }
    }
    await allFinished([...writes, ...others]);
  }
}

/** A blob that is being read, and the memory that it is read into. */
interface Copy {
  readonly blob: Blob;
  readonly segment: Segment;
  readonly address: number;
  readonly view: Buffer;
}

/** Groups blobs that lie end to end on disk, so that one read can fetch each group. */
function adjacentGroups(copies: readonly Copy[]): [Copy, ...Copy[]][] {
  const groups: [Copy, ...Copy[]][] = [];
  let before: Blob | undefined;
  for (const copy of copies) {
    const { blob } = copy;
    if (before && before.segment === blob.segment && before.offset + before.bytes === blob.offset)
      groups.at(-1)?.push(copy);
    else groups.push([copy]);
    before = blob;
  }
  return groups;
}

const ROWS_LOST = "Its rows are lost: delete the shuffle, write it again, and check the disk.";
/** The remedies for kinds of blob that hold copies of rows, so that damage to one loses nothing. */
const COPY_REMEDIES: Partial<Record<BlobKind, string>> = {
  blocks: "It is a clustered copy, so no row is lost: check the disk, read again, and cluster again.",
  scratch: "It is a query's own copy, so no row is lost: check the disk, and read again.",
  spool: "It is a copy of a reply, so no row is lost: check the disk, and read again.",
};

function damage({ shelf, offset }: Blob, segment: Segment, what: string): CroupierError {
  const place = `byte ${offset} of ${shelf.segments.nameOf(segment)}`;
  const remedy = COPY_REMEDIES[shelf.kind] ?? ROWS_LOST;
  return new CroupierError("corrupt", `The data at ${place} ${what}. ${remedy}`);
}

/** Reads all the blobs into the pool, or none. It throws `corrupt` if one is damaged. */
export async function readFromDisk(
  budget: Budget,
  blobs: readonly Blob[],
  purpose: Purpose,
  signal?: Cancellation,
): Promise<void> {
  const { pool } = budget;
  const lengths = blobs.map((blob) => blob.bytes);
  const blocks = (await budget.reserve(sum(lengths, blockBytes), purpose, signal)).intoBlocks(lengths);
  try {
    const copies = blobs.map((blob, index): Copy => {
      const { address, bytes: view } = defined(blocks[index], "a block for each blob");
      return { blob, address, view, segment: defined(blob.segment, "the segment of an evicted blob") };
    });
    await allFinished(
      adjacentGroups(copies).map(async (group) => {
        const [{ blob, segment }] = group;
        const views = group.map(({ view }) => view);
        if (!(await blob.shelf.segments.read({ segment, offset: blob.offset }, views)))
          throw damage(blob, segment, "is missing or cut short");
      }),
    );
    const sums = await checksumBlobs(pool.runtime, { heads: copies.map(({ view }) => view) }, false);
    copies.forEach(({ blob, view, segment }, index) => {
      const magic = MAGICS[blob.shelf.kind] ?? PAGE_MAGIC;
      const whole =
        (defined(sums[index], "a checksum") | 0) === blob.checksum &&
        view.readInt32LE(CHECKSUM_AT) === blob.checksum;
      if (whole && view.toString("latin1", 0, magic.length) === magic) return;
      throw damage(blob, segment, "does not match its checksum");
    });
    for (const { blob, address } of copies) blob.at(address, blob.bytes);
  } catch (error) {
    for (const block of blocks) block.free();
    throw error;
  }
}
