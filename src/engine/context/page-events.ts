import type { Signal } from "../../common/signals.js";
import { MAX_TIMER_MS } from "../../common/units.js";
import { CroupierError } from "../../protocol/errors.js";
import { MAX_WAITING_READERS } from "../limits.js";
import { Followers } from "./followers.js";

/** Where readers wait for a partition's next page. */
export class PageEvents {
  readonly followers = new Followers();
  readonly #waiters = new Map<number, Set<() => void>>();
  readonly #counter: { waitingReaders: number };

  constructor(counter: { waitingReaders: number }) {
    this.#counter = counter;
  }

  /** Resolves when the partition may have a new page or have ended, when `waitMs` has passed, or when `signal` aborts. */
  async wait(partition: number, waitMs: number, signal: Signal | undefined): Promise<void> {
    if (this.#counter.waitingReaders >= MAX_WAITING_READERS) {
      throw new CroupierError(
        "busy",
        `${MAX_WAITING_READERS} readers are waiting for pages, which is the limit. Try again shortly, or read after the seal.`,
      );
    }
    const waiters = this.#waiters.get(partition) ?? new Set();
    this.#waiters.set(partition, waiters);
    this.#counter.waitingReaders++;
    await new Promise<void>((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", wake);
        waiters.delete(wake);
        if (waiters.size === 0) this.#waiters.delete(partition);
        resolve();
      };
      const timer = setTimeout(wake, Math.min(waitMs, MAX_TIMER_MS));
      signal?.addEventListener("abort", wake);
      waiters.add(wake);
    });
    this.#counter.waitingReaders--;
  }

  wake(partition: number): void {
    for (const wake of this.#waiters.get(partition) ?? []) wake();
  }

  wakeAll(): void {
    for (const partition of this.#waiters.keys()) this.wake(partition);
  }
}
