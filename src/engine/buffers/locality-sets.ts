/**
 * Replacement after DBMIN: a shuffle's blobs fall into locality sets by how they are read, each set has the
 * policy that suits its pattern, and memory is taken from the set where it saves least.
 *
 * A set of S bytes that is read at D bytes in a unit of time saves D / S reads for each byte of it that stays
 * in memory. That marginal gain is measured for every set. Time is counted in bytes admitted and read.
 */

import { assert } from "../../common/assert.js";
import type { Blob, Shelf, Tier } from "./blob.js";
import { RecencyList } from "./recency-list.js";
import type { Outlook, Replacement } from "./replacement.js";

type Pattern = Outlook | "read-once" | "hot" | "looping";

/** Which end of each set is evicted first. `prior` is a base gain, which ranks sets that nobody has read lately. */
const PATTERNS: Record<Pattern, { readonly evict: "oldest" | "newest"; readonly prior: number }> = {
  // Readers come to these in order, so the newest are needed last.
  followed: { evict: "newest", prior: 0.2 },
  unread: { evict: "newest", prior: 0.1 },
  // A second reader, if there is one, is most likely close behind the first.
  "read-once": { evict: "oldest", prior: 0 },
  // Read again before a pool's worth of other bytes had been written or read.
  hot: { evict: "oldest", prior: 0.05 },
  // Read again after more than a pool's worth. Evicting the oldest would evict each just before it is read again.
  looping: { evict: "newest", prior: 0.02 },
};

/** Demand fades by half while this many pools' worth of bytes go by. */
const HALF_LIFE_POOLS = 8;
/** The fading is applied once for this many pools' worth, because it costs more than the rest of `reference`. */
const FADING_STEP_POOLS = 1 / 8;
/** A blob has dropped out of its loop, or gone cold, once it has gone unread for this many of its set's periods. */
const MISSED_PERIODS = 3;
/** The gain of such a stale blob. It is above that of pages read once, or one long read would evict all that was hot. */
const STALE_GAIN = 0.01;

class LocalitySet {
  readonly evictable: Record<Tier, RecencyList> = { pool: new RecencyList(), mapped: new RecencyList() };
  readonly pattern: Pattern;
  /** The size of all members, whether they are in memory or not. */
  bytes = 0;
  demandBytes = 0;
  demandTime = 0;
  /** The usual time between two reads of a member; 0 where members have not been read twice. */
  period = 0;

  constructor(pattern: Pattern) {
    this.pattern = pattern;
  }
}

export class LocalitySets implements Replacement {
  readonly #poolBytes: number;
  readonly #byShelf = new WeakMap<Shelf, Partial<Record<Pattern, LocalitySet>>>();
  readonly #inhabited = new Set<LocalitySet>();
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
    const isFirst = set.pattern === "followed" || set.pattern === "unread";
    const pattern = isFirst ? "read-once" : period < this.#poolBytes ? "hot" : "looping";
    if (pattern !== set.pattern) {
      this.forget(blob);
      this.#join(blob, pattern);
    }
    this.#use(blob);
    const next = setOf(blob);
    if (!isFirst) next.period += (period - next.period) / (next.period === 0 ? 1 : 16);
  }

  forget(blob: Blob): void {
    const set = setOf(blob);
    set.bytes -= blob.bytes;
    if (set.bytes === 0) this.#inhabited.delete(set);
  }

  offer(blob: Blob): void {
    setOf(blob).evictable[blob.tier].push(blob);
  }

  withdraw(blob: Blob): void {
    setOf(blob).evictable[blob.tier].remove(blob);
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
      if (found >= bytes) break;
    }
    return victims;
  }

  *#leastUsefulFirst(tier: Tier): Generator<Blob> {
    const ranked = [...this.#inhabited]
      .filter((set) => set.evictable[tier].oldest)
      .map((set) => ({ set, gain: this.#gain(set) }));
    ranked.sort((a, b) => a.gain - b.gain);
    const inOrder = (set: LocalitySet) => set.evictable[tier].from(PATTERNS[set.pattern].evict);
    for (const { set, gain } of ranked) if (gain < STALE_GAIN) yield* inOrder(set);
    const useful = ranked.filter(({ gain }) => gain >= STALE_GAIN);
    const stale = new Set<Blob>();
    for (const { set } of useful) {
      for (const blob of set.evictable[tier].from("oldest")) {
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
    const sets = this.#byShelf.get(blob.shelf) ?? {};
    this.#byShelf.set(blob.shelf, sets);
    sets[pattern] ??= new LocalitySet(pattern);
    const set = sets[pattern];
    if (set.bytes === 0) this.#inhabited.add(set);
    set.bytes += blob.bytes;
    blob.set = set;
  }

  #use(blob: Blob): void {
    this.#time += blob.bytes;
    blob.lastUse = this.#time;
  }
}

function setOf(blob: Blob): LocalitySet {
  assert(blob.set instanceof LocalitySet, "a blob is admitted before it is used");
  return blob.set;
}
