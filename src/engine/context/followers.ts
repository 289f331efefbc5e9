import { defined } from "../../common/assert.js";
import { CURSOR_FOLLOWS_MS } from "../limits.js";

/** Which partitions have a reader that follows the writers. The evictor keeps their new pages in memory longest. */
export class Followers {
  /** The number of open streams on each partition that has any. */
  readonly #streams = new Map<number, number>();
  /** When a cursor last asked for each partition's pages. */
  readonly #polledMs = new Map<number, number>();

  /** A stream follows its partition until the matching `leave`. */
  enter(partition: number): void {
    this.#streams.set(partition, (this.#streams.get(partition) ?? 0) + 1);
  }

  leave(partition: number): void {
    const streams = defined(this.#streams.get(partition), "the follower that leaves");
    if (streams > 1) this.#streams.set(partition, streams - 1);
    else this.#streams.delete(partition);
  }

  /** A cursor never says that it is leaving, so it counts as a follower for a while after each request. */
  polled(partition: number, nowMs = performance.now()): void {
    this.#polledMs.set(partition, nowMs);
  }

  has(partition: number, nowMs = performance.now()): boolean {
    const polledMs = this.#polledMs.get(partition);
    if (polledMs !== undefined && nowMs - polledMs > CURSOR_FOLLOWS_MS) this.#polledMs.delete(partition);
    return this.#streams.has(partition) || this.#polledMs.has(partition);
  }
}
