/** The orders in which a locality set gives up its evictable blobs. */

import { defined } from "../../common/assert.js";
import type { Blob } from "./blob.js";
import { RecencyList } from "./recency-list.js";

export interface EvictionOrder {
  readonly isEmpty: boolean;
  push(blob: Blob): void;
  remove(blob: Blob): void;
  /** From the one to evict first. */
  victims(): Iterable<Blob>;
  /** From the one that became evictable first. It is empty where no blob has been read. */
  oldestRead(): Iterable<Blob>;
}

export class ByRecency implements EvictionOrder {
  readonly #list = new RecencyList();
  readonly #first: "oldest" | "newest";

  constructor(first: "oldest" | "newest") {
    this.#first = first;
  }

  get isEmpty(): boolean {
    return !this.#list.oldest;
  }

  push(blob: Blob): void {
    this.#list.push(blob);
  }

  remove(blob: Blob): void {
    this.#list.remove(blob);
  }

  victims(): Iterable<Blob> {
    return this.#list.from(this.#first);
  }

  oldestRead(): Iterable<Blob> {
    return this.#list.from("oldest");
  }
}

/**
 * Goes round the partitions in order, and takes all that each has. The one whose turn it is has waited longest, so it
 * has about twice the average, and that becomes one extent on disk. Its neighbours' extents come to lie beside it.
 */
export class ByPartition implements EvictionOrder {
  readonly #lists = new Map<number, RecencyList>();
  /** The partition of the last victim. */
  #turn = 0;

  get isEmpty(): boolean {
    return this.#lists.size === 0;
  }

  push(blob: Blob): void {
    let list = this.#lists.get(blob.partition);
    if (!list) {
      list = new RecencyList();
      this.#lists.set(blob.partition, list);
    }
    list.push(blob);
  }

  remove(blob: Blob): void {
    const list = this.#listOf(blob.partition);
    list.remove(blob);
    if (!list.oldest) this.#lists.delete(blob.partition);
  }

  *victims(): Generator<Blob> {
    const partitions = Uint32Array.from(this.#lists.keys()).sort();
    const start = Math.max(
      0,
      partitions.findIndex((partition) => partition >= this.#turn),
    );
    for (const some of [partitions.subarray(start), partitions.subarray(0, start)]) {
      for (const partition of some) {
        this.#turn = partition;
        // A reader takes a partition's pages in order, so the newest are needed last.
        yield* this.#listOf(partition).from("newest");
      }
    }
  }

  oldestRead(): Iterable<Blob> {
    return [];
  }

  #listOf(partition: number): RecencyList {
    return defined(this.#lists.get(partition), "the evictable blobs of a partition");
  }
}
