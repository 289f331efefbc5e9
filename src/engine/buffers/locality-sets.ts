/**
 * Replacement after DBMIN: a shuffle's blobs fall into locality sets by how they are read, each set has the
 * policy that suits its pattern, and memory is taken from the set where it saves least.
 *
 * A set of S bytes that is read at D bytes in a unit of time saves D / S reads for each byte of it that stays
 * in memory. That marginal gain is measured for every set. Time is counted in bytes admitted and read.
 */

import { assert } from "../../common/assert.js";
import { itemAt, keysOf } from "../../common/collections.js";
import { ITEMS_IN_A_TURN } from "../limits.js";
import type { Blob, Shelf, Tier } from "./blob.js";
import { ByPartition, ByRecency, type EvictionOrder } from "./eviction-orders.js";
import type { Outlook, Replacement } from "./replacement.js";

type Pattern = Outlook | "read-once" | "hot" | "looping" | "due";

/** Which blobs of each set are evicted first. `prior` is a base gain, which ranks sets that nobody has read lately. */
const PATTERNS: Record<
  Pattern,
  { readonly evict: "oldest" | "newest" | "by partition"; readonly prior: number }
> = {
  // Readers come to these in order, so the newest are needed last.
  followed: { evict: "newest", prior: 0.2 },
  // Most of these will be read back from disk, a partition at a time.
  unread: { evict: "by partition", prior: 0.1 },
  // A second reader, if there is one, is most likely close behind the first.
  "read-once": { evict: "oldest", prior: 0 },
  // Read again before a pool's worth of other bytes had been written or read.
  hot: { evict: "oldest", prior: 0.05 },
  // Read again after more than a pool's worth. Evicting the oldest would evict each just before it is read again.
  looping: { evict: "newest", prior: 0.02 },
  // Read before, and now read ahead for another reader. In its own set it might be the very next to go.
  due: { evict: "newest", prior: 0.2 },
};

const PATTERN_NAMES = keysOf(PATTERNS);
/** A folded blob's history has its pattern in the low bits. The rest is its last use, in these parts of a pool. */
const PATTERN_BITS = 3;
const SAVED_TIME_POOLS = 1 / 64;
const SAVED_TIMES = 2 ** (32 - PATTERN_BITS);

/** Demand fades by half while this many pools' worth of bytes go by. */
const HALF_LIFE_POOLS = 8;
/** The fading is applied once for this many pools' worth, because it costs more than the rest of `reference`. */
const FADING_STEP_POOLS = 1 / 8;
/** A blob has dropped out of its loop, or gone cold, once it has gone unread for this many of its set's periods. */
const MISSED_PERIODS = 3;
/** The gain of such a stale blob. It is above that of pages read once, or one long read would evict all that was hot. */
const STALE_GAIN = 0.01;

class LocalitySet {
  readonly evictable: Record<Tier, EvictionOrder>;
  readonly pattern: Pattern;
  /** The size of all members, whether they are in memory or not. */
  bytes = 0;
  demandBytes = 0;
  demandTime = 0;
  /** The usual time between two reads of a member; 0 where members have not been read twice. */
  period = 0;

  constructor(pattern: Pattern) {
    const { evict } = PATTERNS[pattern];
    const order = () => (evict === "by partition" ? new ByPartition() : new ByRecency(evict));
    this.pattern = pattern;
    this.evictable = { pool: order(), mapped: order() };
  }
}

export class LocalitySets implements Replacement {
  readonly #poolBytes: number;
  readonly #byShelf = new WeakMap<Shelf, Partial<Record<Pattern, LocalitySet>>>();
  /** The sets that have an evictable blob in each tier. */
  readonly #offering: Record<Tier, Set<LocalitySet>> = { pool: new Set(), mapped: new Set() };
  #time = 0;

  constructor(poolBytes: number) {
    this.#poolBytes = poolBytes;
  }

  admit(blob: Blob, outlook: Outlook): void {
    this.#join(blob, outlook);
    this.#use(blob);
  }

  reference(blob: Blob): void {
    const set = setOf(blob);
    if (this.#time - set.demandTime > this.#poolBytes * FADING_STEP_POOLS) {
      set.demandBytes = this.#demand(set);
      set.demandTime = this.#time;
    }
    set.demandBytes += blob.bytes;
    const period = this.#time - blob.lastUse;
    const isFirst = isUnread(set);
    const pattern = isFirst ? "read-once" : period < this.#poolBytes ? "hot" : "looping";
    if (pattern !== set.pattern) {
      this.forget(blob);
      this.#join(blob, pattern);
    }
    this.#use(blob);
    const next = setOf(blob);
    if (!isFirst) next.period += (period - next.period) / (next.period === 0 ? 1 : 16);
  }

  expect(blob: Blob): void {
    const pattern = isUnread(setOf(blob)) ? "followed" : "due";
    this.forget(blob);
    this.#join(blob, pattern);
  }

  forget(blob: Blob): void {
    setOf(blob).bytes -= blob.bytes;
  }

  save(blob: Blob): number {
    const time = Math.floor(blob.lastUse / (this.#poolBytes * SAVED_TIME_POOLS)) % SAVED_TIMES;
    return time * 2 ** PATTERN_BITS + PATTERN_NAMES.indexOf(setOf(blob).pattern);
  }

  restore(blob: Blob, history: number): void {
    const unit = this.#poolBytes * SAVED_TIME_POOLS;
    const now = Math.floor(this.#time / unit);
    blob.lastUse = (now - ((now - (history >>> PATTERN_BITS)) % SAVED_TIMES)) * unit;
    blob.set = this.#setFor(blob.shelf, itemAt(PATTERN_NAMES, history % 2 ** PATTERN_BITS));
  }

  offer(blob: Blob): void {
    const set = setOf(blob);
    const order = set.evictable[blob.tier];
    if (order.isEmpty) this.#offering[blob.tier].add(set);
    order.push(blob);
  }

  withdraw(blob: Blob): void {
    const set = setOf(blob);
    const order = set.evictable[blob.tier];
    order.remove(blob);
    if (order.isEmpty) this.#offering[blob.tier].delete(set);
  }

  worth(blob: Blob): number {
    return this.#isStale(blob) ? STALE_GAIN : this.#gain(setOf(blob));
  }

  victims(tier: Tier, bytes: number, eligible: (blob: Blob) => boolean): Blob[] {
    const victims: Blob[] = [];
    let found = 0;
    for (const blob of this.#leastUsefulFirst(tier)) {
      if (!eligible(blob)) continue;
      victims.push(blob);
      found += blob.extentBytes;
      if (found >= bytes || victims.length === ITEMS_IN_A_TURN) break;
    }
    return victims;
  }

  *#leastUsefulFirst(tier: Tier): Generator<Blob> {
    const ranked = Array.from(this.#offering[tier], (set) => ({ set, gain: this.#gain(set) }));
    ranked.sort((a, b) => a.gain - b.gain);
    const inOrder = (set: LocalitySet) => set.evictable[tier].victims();
    for (const { set, gain } of ranked) if (gain < STALE_GAIN) yield* inOrder(set);
    const useful = ranked.filter(({ gain }) => gain >= STALE_GAIN);
    const stale = new Set<Blob>();
    for (const { set } of useful) {
      for (const blob of set.evictable[tier].oldestRead()) {
        if (!this.#isStale(blob)) break;
        stale.add(blob);
        yield blob;
      }
    }
    for (const { set } of useful) for (const blob of inOrder(set)) if (!stale.has(blob)) yield blob;
  }

  #isStale(blob: Blob): boolean {
    const { period } = setOf(blob);
    return period > 0 && this.#time - blob.lastUse > MISSED_PERIODS * Math.max(period, this.#poolBytes);
  }

  #demand(set: LocalitySet): number {
    return set.demandBytes * 2 ** ((set.demandTime - this.#time) / (HALF_LIFE_POOLS * this.#poolBytes));
  }

  #gain(set: LocalitySet): number {
    return PATTERNS[set.pattern].prior + this.#demand(set) / set.bytes;
  }

  #join(blob: Blob, pattern: Pattern): void {
    const set = this.#setFor(blob.shelf, pattern);
    set.bytes += blob.bytes;
    blob.set = set;
  }

  #setFor(shelf: Shelf, pattern: Pattern): LocalitySet {
    let sets = this.#byShelf.get(shelf);
    if (!sets) {
      sets = {};
      this.#byShelf.set(shelf, sets);
    }
    sets[pattern] ??= new LocalitySet(pattern);
    return sets[pattern];
  }

  #use(blob: Blob): void {
    this.#time += blob.bytes;
    blob.lastUse = this.#time;
  }
}

const isUnread = ({ pattern }: LocalitySet): boolean => pattern === "followed" || pattern === "unread";

function setOf(blob: Blob): LocalitySet {
  assert(blob.set instanceof LocalitySet, "a blob is admitted before it is used");
  return blob.set;
}
