import type { Blob } from "./blob.js";

/** Blobs in order of arrival, linked through their own fields. A blob is in one list at most. */
export class RecencyList {
  oldest: Blob | undefined;
  newest: Blob | undefined;

  push(blob: Blob): void {
    blob.older = this.newest;
    if (this.newest) this.newest.newer = blob;
    else this.oldest = blob;
    this.newest = blob;
  }

  remove(blob: Blob): void {
    if (blob.older) blob.older.newer = blob.newer;
    else this.oldest = blob.newer;
    if (blob.newer) blob.newer.older = blob.older;
    else this.newest = blob.older;
    blob.older = blob.newer = undefined;
  }

  *from(end: "oldest" | "newest"): Generator<Blob> {
    for (let blob = this[end]; blob; blob = end === "oldest" ? blob.newer : blob.older) yield blob;
  }
}
