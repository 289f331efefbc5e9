/**
 * How the pool is divided: every fraction of it that the engine uses, each with its reason.
 *
 * A share is a limit, not a partition. Memory that its holder does not use is free for anybody, so the shares add
 * up to more than the pool. What matters is that memory which cannot be evicted always leaves room for the next
 * step of some task. `test/engine/memory/shares.test.ts` states those sums and checks them.
 */
import { KIB, MIB } from "../../common/units.js";

interface Share {
  readonly fraction: number;
  /** In a large pool, the share stops growing here, because more would gain nothing. */
  readonly mostBytes?: number;
}

const SHARES = {
  // Writing

  /** Request bodies that are arriving or waiting. They cannot be evicted, and their rows have yet to be placed. */
  bodies: { fraction: 1 / 2 },
  /** Small bodies may go this far beyond `bodies`, so that large uploads cannot shut them out. */
  smallBodies: { fraction: 1 / 32 },
  /** One batch. A body that outgrows its block is held twice while it is copied, and both must fit `bodies`. */
  batch: { fraction: 1 / 4 },
  /** What one batch may reserve to go straight to pages. A batch that needs more is staged in runs. */
  directScatter: { fraction: 1 / 3 },
  /** One run. Staging allocates a run at a time, so the earlier ones can spill meanwhile. */
  run: { fraction: 1 / 32, mostBytes: 8 * MIB },
  /** The runs that a shuffle's feeder scatters in one step. */
  feedStep: { fraction: 1 / 16, mostBytes: 64 * MIB },
  /** The runs that all feeders together may have pinned while they wait for memory for pages. */
  feedGate: { fraction: 1 / 8 },
  /** The remembered dictionaries of all shuffles, once they have outgrown their room beside the pool. */
  formats: { fraction: 1 / 8 },

  // Pages

  /** The largest page that a spec may ask for. A reader pins at least one, and renders it beside itself. */
  page: { fraction: 1 / 4 },
  /** The largest page that the engine chooses by itself, so that hundreds of readers can each pin one. */
  defaultPage: { fraction: 1 / 256, mostBytes: 512 * KIB },
  /** What the open pages of one shuffle take when the engine chooses their size. */
  defaultOpenPages: { fraction: 1 / 8, mostBytes: 64 * MIB },
  /** The same for thousands of partitions, where that would make pages too small to store and track cheaply. */
  manyOpenPages: { fraction: 1 / 4 },
  /** The headers of an empty page in every partition. A shuffle that needs more is refused at its creation. */
  pageHeaders: { fraction: 1 / 2 },
  /** What open pages keep when memory is short. Publishing them early would make many small pages. */
  openPages: { fraction: 1 / 3 },

  // Eviction

  /** What writers leave free, for readers and for spare room on open pages. */
  headroom: { fraction: 1 / 8, mostBytes: 256 * MIB },
  /** What feeders leave free. Runs may fill all that writers are allowed, and must still become pages. */
  feedHeadroom: { fraction: 1 / 64, mostBytes: 32 * MIB },
  /** What large reads leave free, so that the small requests of other shuffles need not wait for a crowd of readers. */
  smallRequests: { fraction: 1 / 128, mostBytes: 8 * MIB },
  /** What small writes may take of the headroom in a second, while spilling can make up for it. */
  smallLoans: { fraction: 1 / 32, mostBytes: 32 * MIB },
  /** What the evictor keeps free in the background, so that a writer seldom waits for the disk. */
  evictionTarget: { fraction: 1 / 4, mostBytes: 512 * MIB },
  /** The most that the evictor frees on behalf of waiting requests, however many there are. */
  evictionDemand: { fraction: 1 / 2 },
  /** One write to disk. Its blobs are pinned until it ends. */
  diskWrite: { fraction: 1 / 8, mostBytes: 16 * MIB },

  // Reading

  /** What all readers' windows pin together. Near this limit, a window shrinks to one page. */
  readers: { fraction: 1 / 8 },
  /** While readers hold more than this, those that are slow get their replies from a spool, a piece at a time. */
  slowReaders: { fraction: 1 / 16 },
  /** Beyond this, all readers do. */
  crowdOfReaders: { fraction: 1 / 4 },
  /** The pages that are read ahead in one step. Two steps may be under way. */
  readAhead: { fraction: 1 / 16, mostBytes: 32 * MIB },
  /** One reader's window. */
  window: { fraction: 1 / 32, mostBytes: 4 * MIB },
  /** The pages that readers may have pinned while they wait for memory to read or render them into. */
  renderGate: { fraction: 1 / 8 },

  // Queries

  /** What all running steps of queries hold together. */
  querySteps: { fraction: 1 / 4 },
  /** What queries keep between steps while they wait for their readers: sorts in memory, and index candidates. */
  queryKept: { fraction: 3 / 8 },
  /** All indexes together. They are dropped when memory is short. */
  indexes: { fraction: 1 / 4 },
  /** The pages that a filter takes in one step. */
  filterStep: { fraction: 1 / 16, mostBytes: 32 * MIB },
  /** What is sorted or merged in one step. */
  sortStep: { fraction: 1 / 6, mostBytes: 128 * MIB },
  /** The output that a step writes at once. */
  queryOutput: { fraction: 1 / 32, mostBytes: 4 * MIB },
  /** One scratch page of that output. */
  scratchPage: { fraction: 1 / 1024, mostBytes: 256 * KIB },
  /** The smallest and the largest block of a clustered partition. */
  smallestBlock: { fraction: 1 / 64, mostBytes: 64 * KIB },
  largestBlock: { fraction: 1 / 64, mostBytes: 2 * MIB },
} satisfies Record<string, Share>;

/** Each share of one pool, in bytes. */
export type Shares = Readonly<Record<keyof typeof SHARES, number>>;

export function sharesOf(poolBytes: number): Shares {
  const sizes = Object.entries<Share>(SHARES).map(([name, { fraction, mostBytes = poolBytes }]) => [
    name,
    Math.floor(Math.min(poolBytes * fraction, mostBytes)),
  ]);
  return Object.fromEntries(sizes);
}
