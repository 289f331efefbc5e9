/** The partition sizes of the shuffles on show, fetched only when they have changed. */
import { type Feed, Refusal } from "./feed.js";
import { type Spread, spreadOf } from "./skew.js";
import type { Measure, Summary } from "./wire.js";

export interface Wanted {
  readonly shuffle: Summary;
  readonly measure: Measure;
}

interface Entry {
  readonly spread: Spread;
  readonly revision: string;
  readonly fetchedMs: number;
}

/**
 * Listing partitions costs the server time, so a shuffle with more of them is refreshed less often: every 8
 * seconds for 65,536.
 */
const PARTITIONS_PER_MS = 8;

const keyOf = ({ shuffle, measure }: Wanted) => `${shuffle.epoch} ${measure}`;
const revisionOf = ({ state, rows, bytes }: Summary) => `${state} ${rows} ${bytes}`;

export class Spreads {
  readonly #entries = new Map<string, Entry>();

  constructor(private readonly feed: Feed) {}

  get(wanted: Wanted): Spread | undefined {
    return this.#entries.get(keyOf(wanted))?.spread;
  }

  /** Brings these up to date, one at a time, and forgets all others. */
  async refresh(all: readonly Wanted[]): Promise<void> {
    const keys = new Set(all.map(keyOf));
    for (const key of this.#entries.keys()) if (!keys.has(key)) this.#entries.delete(key);
    for (const wanted of all) if (this.#isDue(wanted)) await this.#fetch(wanted);
  }

  #isDue(wanted: Wanted): boolean {
    const entry = this.#entries.get(keyOf(wanted));
    if (!entry) return true;
    const { shuffle } = wanted;
    const rested = performance.now() - entry.fetchedMs >= shuffle.partitions / PARTITIONS_PER_MS;
    return entry.revision !== revisionOf(shuffle) && (rested || shuffle.state === "sealed");
  }

  async #fetch(wanted: Wanted): Promise<void> {
    try {
      const spread = spreadOf(await this.feed.sizes(wanted.shuffle, wanted.measure));
      const revision = revisionOf(wanted.shuffle);
      this.#entries.set(keyOf(wanted), { spread, revision, fetchedMs: performance.now() });
    } catch (error) {
      // It was deleted since the overview, and the next one will not list it.
      if (!(error instanceof Refusal && error.status === 410)) throw error;
    }
  }
}
