/** The memory outside the pool that the engine's own records take. Each cost is measured, and rounded up, in bytes. */
import { assert } from "../../common/assert.js";
import { MIB } from "../../common/units.js";
import { CroupierError } from "../../protocol/errors.js";

/** A shuffle with nothing in it. */
export const SHUFFLE_COST = 12_288;
/** A partition that has rows: its table, its list for eviction, and the object that its open page will need. */
export const PARTITION_COST = 768;
/** A published page's row in its partition's table. */
export const PAGE_COST = 48;
/** The object of a page that is in memory, of a run or of a minipage. */
export const BLOB_COST = 256;
/** An attempt that is open, or a writer without attempts, and each batch that it remembers. Ids come on top. */
export const OPEN_ATTEMPT_COST = 640;
export const OPEN_BATCH_COST = 112;
/** The same once the attempt has committed. */
export const COMMIT_COST = 256;
export const COMMITTED_BATCH_COST = 16;
export const ABORT_COST = 320;

/** Counts that memory for all shuffles, so that a request is refused before Node runs out of heap. */
export class Bookkeeping {
  readonly limitBytes: number;
  usedBytes = 0;

  constructor(limitBytes: number) {
    this.limitBytes = limitBytes;
  }

  /** Counts bytes that have been taken or, if they are negative, given back. It never refuses. */
  add(bytes: number): void {
    this.usedBytes += bytes;
    assert(this.usedBytes >= 0, "bookkeeping gives back no more than it has taken");
  }

  /** Whether room is running out, and this many blobs take a fair part of it. */
  isCrowdedBy(blobs: number): boolean {
    return this.usedBytes > (this.limitBytes * 3) / 4 && blobs * BLOB_COST > this.limitBytes / 16;
  }

  /** Throws `storage-full` unless there is room for `bytes` more. */
  checkRoom(bytes = 0): void {
    if (this.usedBytes + bytes < this.limitBytes) return;
    const [needed, limit] = [this.usedBytes + bytes, this.limitBytes].map((each) => (each / MIB).toFixed(1));
    throw new CroupierError(
      "storage-full",
      `The server's records of shuffles, writers, batches and pages would take ${needed} MiB, and it has room for ${limit}. ` +
        "Delete shuffles, release pages, use fewer writers and larger batches, or raise Node's --max-old-space-size.",
    );
  }
}
