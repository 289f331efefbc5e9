import { sum } from "../../../common/collections.js";
import type { WorkingSet } from "../../buffers/evictor.js";
import { INDEX_IDLE_MS } from "../limits.js";

export interface CachedIndex {
  readonly bytes: number;
  /** It is being built or consulted. */
  readonly busy: boolean;
  readonly lastUseMs: number;
  /** Frees it once it is not busy. It can be called again, and never rejects. */
  close(): Promise<void>;
}

/**
 * The indexes of all shuffles. They keep to a share of the pool, and the evictor, which sees them as open pages
 * that were written long ago, has them go before those when it has nothing else to spill.
 */
export class IndexCache implements WorkingSet {
  readonly lastWriteMs = -Number.MAX_VALUE;
  readonly #limitBytes: number;
  readonly #indexes = new Set<CachedIndex>();
  #bytes = 0;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  /** What could be freed now. */
  get openBytes(): number {
    return sum(this.#indexes, (index) => (index.busy ? 0 : index.bytes));
  }

  /** Counts an index in, if there is room or those that have gone unused can make it. */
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

  /** Resolves once they are freed. */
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
