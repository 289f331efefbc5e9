import type { Blob, Tier } from "./blob.js";

/** What is known of a new blob's future: a reader is waiting for it, or it will be read some time. */
export type Outlook = "followed" | "unread";

/** Decides which blobs leave memory. It hears of a blob's whole life, in memory or not. */
export interface Replacement {
  admit(blob: Blob, outlook: Outlook): void;
  /** The blob is being read. It is not evictable at the time. */
  reference(blob: Blob): void;
  forget(blob: Blob): void;

  /** The blob has become evictable from its tier, or has stopped being so. */
  offer(blob: Blob): void;
  withdraw(blob: Blob): void;
  /** The least useful evictable blobs, `bytes` of them if there are that many. They stay offered. */
  victims(tier: Tier, bytes: number, eligible: (blob: Blob) => boolean): Blob[];
  /** The reads that keeping the blob is expected to save, for comparison with another's. */
  worth(blob: Blob): number;
}
