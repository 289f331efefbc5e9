import { sum } from "../../../common/collections.js";
import type { WorkingSet } from "../../buffers/working-sets.js";
import { INDEX_IDLE_MS } from "../limits.js";

export interface CachedIndex {
  readonly bytes: number;
  /** Whether it is being built or looked up in. */
  readonly busy: boolean;
  readonly lastUseMs: number;
  /** Frees the index as soon as it is not busy. It may be called more than once, and never rejects. */
  close(): Promise<void>;
}

/**
 * Keeps the indexes of all shuffles within their share of the pool.
 *
 * When memory is short, the evictor has indexes dropped before any shuffle's open pages are closed early.
 */
export class IndexCache implements WorkingSet {
  readonly #limitBytes: number;
  readonly #indexes = new Set<CachedIndex>();
  #bytes = 0;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  /** The memory of the indexes that are not busy, which `shed` could free. */
  get openBytes(): number {
    return sum(this.#indexes, (index) => (index.busy ? 0 : index.bytes));
  }

  /** Adds an index if there is room, or if evicting long unused indexes makes room. Returns whether it did. */
  tryAdd(index: CachedIndex): boolean {
    let excessBytes = this.#bytes + index.bytes - this.#limitBytes;
    const victims: CachedIndex[] = [];
    for (const other of excessBytes > 0 ? this.#idlestFirst() : []) {
      if (excessBytes <= 0 || performance.now() - other.lastUseMs < INDEX_IDLE_MS) break;
      victims.push(other);
      excessBytes -= other.bytes;
    }
    if (excessBytes > 0) return false;
    void this.evict(victims);
    this.#indexes.add(index);
    this.#bytes += index.bytes;
    return true;
  }

  /** Removes and closes the indexes. It resolves once their memory is free. */
  async evict(indexes: readonly CachedIndex[]): Promise<void> {
    for (const index of indexes) if (this.#indexes.delete(index)) this.#bytes -= index.bytes;
    await Promise.all(indexes.map((index) => index.close()));
  }

  shed(): Promise<void> {
    return this.evict(this.#idlestFirst().slice(0, 1));
  }

  #idlestFirst(): CachedIndex[] {
    return [...this.#indexes].filter((index) => !index.busy).sort((a, b) => a.lastUseMs - b.lastUseMs);
  }
}
