import type { Blob, Tier } from "./blob.js";

/** What is known about a new blob: a reader is following its partition, or it will be read at some later time. */
export type Outlook = "followed" | "unread";

/** Decides which blobs leave memory. It is told of every blob from `admit` to `forget`, in memory or not. */
export interface Replacement {
  admit(blob: Blob, outlook: Outlook): void;
  /** The blob is being read. It is not evictable at the time. */
  reference(blob: Blob): void;
  /** The blob will be read soon. It is not evictable at the time. */
  expect(blob: Blob): void;
  forget(blob: Blob): void;

  /** What the policy knows of a blob that is not in memory, as 32 bits. `restore` gives that to a new object for it. */
  save(blob: Blob): number;
  restore(blob: Blob, history: number): void;

  /** `offer` says that the blob can now be evicted from its tier, and `withdraw` that it no longer can. */
  offer(blob: Blob): void;
  withdraw(blob: Blob): void;
  /** Returns the least useful evictable blobs, up to a total of `bytes`. It does not withdraw them. */
  victims(tier: Tier, bytes: number, eligible: (blob: Blob) => boolean): Blob[];
  /** The reads that keeping the blob is expected to save, for comparison with another's. */
  worth(blob: Blob): number;
}
