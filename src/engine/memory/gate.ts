import { type Deferred, defer } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";

interface Waiter {
  readonly bytes: number;
  readonly signal: Cancellation;
  readonly outcome: Deferred<() => void>;
}

/** How often waiters are checked for cancellation. One that is cancelled frees memory that those inside may need. */
const POLL_MS = 10;

/**
 * A semaphore of bytes, for work that pins its input and then asks for memory for its output. If all such work
 * began at once, the inputs would fill the pool and no output could follow. The gate limits how much input is
 * between those two steps.
 */
export class Gate {
  readonly #limitBytes: number;
  #insideBytes = 0;
  #waiters: Waiter[] = [];
  #poller: NodeJS.Timeout | undefined;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  /**
   * Admits callers in order of arrival; one that is larger than the limit goes in alone. Resolves to a function
   * that leaves the gate, and that does nothing when it is called again.
   */
  enter(bytes: number, signal: Cancellation): Promise<() => void> {
    const outcome = defer<() => void>();
    this.#waiters.push({ bytes, signal, outcome });
    if (this.#waiters.length === 1) this.#admit();
    return outcome.promise;
  }

  #admit(): void {
    let blocked = false;
    this.#waiters = this.#waiters.filter(({ bytes, signal, outcome }) => {
      if (signal.aborted) {
        outcome.reject(signal.reason);
        return false;
      }
      blocked ||= this.#insideBytes > 0 && this.#insideBytes + bytes > this.#limitBytes;
      if (!blocked) outcome.resolve(this.#hold(bytes));
      return blocked;
    });
    if (blocked) {
      this.#poller ??= setInterval(() => this.#admit(), POLL_MS);
    } else {
      clearInterval(this.#poller);
      this.#poller = undefined;
    }
  }

  #hold(bytes: number): () => void {
    let inside = true;
    this.#insideBytes += bytes;
    return () => {
      if (!inside) return;
      inside = false;
      this.#insideBytes -= bytes;
      this.#admit();
    };
  }
}
