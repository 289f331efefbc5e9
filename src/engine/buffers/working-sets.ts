import { allFinished } from "../../common/concurrency.js";

/** Memory that has to be given up by its holder, and cannot simply be evicted. */
export interface WorkingSet {
  readonly openBytes: number;
  /** Gives up a part of it, or all. Never rejects. */
  shed(all: boolean): Promise<void>;
}

/** The most shuffles that publish their open pages in one turn. */
const MOST_SHED_AT_ONCE = 128;

/**
 * The open pages of all shuffles, and the queries' indexes. No call takes longer for there being more shuffles, since
 * the evictor asks after every batch.
 */
export class WorkingSets {
  /** It gives way before any shuffle's open pages. */
  cache: WorkingSet | undefined;
  /** The bytes of each shuffle that has open pages, the one that was written to longest ago first. */
  readonly #open = new Map<WorkingSet, number>();
  #openBytes = 0;

  get bytes(): number {
    return this.#openBytes + (this.cache?.openBytes ?? 0);
  }

  /** To be called whenever a shuffle's open pages have changed. */
  update(set: WorkingSet, wasWritten: boolean): void {
    const { openBytes } = set;
    this.#openBytes += openBytes - (this.#open.get(set) ?? 0);
    if (wasWritten || openBytes === 0) this.#open.delete(set);
    if (openBytes > 0) this.#open.set(set, openBytes);
  }

  /** Has the idlest sets give up about `bytes`, and one of them at least. Returns undefined if none holds anything. */
  shed(bytes: number): Promise<void> | undefined {
    if (this.cache?.openBytes) return this.cache.shed(false);
    const chosen: WorkingSet[] = [];
    let foundBytes = 0;
    for (const [set, openBytes] of this.#open) {
      foundBytes += openBytes;
      if (chosen.push(set) === MOST_SHED_AT_ONCE || foundBytes >= bytes) break;
    }
    // A shuffle that is alone keeps its smaller pages.
    const all = this.#open.size > 1;
    return chosen.length > 0 ? allFinished(chosen.map((set) => set.shed(all))) : undefined;
  }
}
