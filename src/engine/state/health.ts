import { AssertionFailure } from "../../common/assert.js";
import { messageOf } from "../../common/errors.js";
import type { Log } from "../../common/log.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError, hasCode } from "../../protocol/errors.js";
import { NativeAssertionFailure } from "../native/errors.js";

/**
 * Whether a shuffle can still be used, and if not, why. It is also the cancellation of all work on the shuffle:
 * once the shuffle is deleted, closed or has failed, every wait on its behalf ends with `reason`.
 */
export class Health implements Cancellation {
  reason: CroupierError | undefined;
  readonly #id: string;
  readonly #log: Log;
  readonly #wakeWaiters: () => void;

  constructor(id: string, log: Log, wakeWaiters: () => void) {
    this.#id = id;
    this.#log = log;
    this.#wakeWaiters = wakeWaiters;
  }

  get aborted(): boolean {
    return this.reason !== undefined;
  }

  /** Throws unless the shuffle can be used. */
  check(): void {
    if (this.reason) throw this.reason;
  }

  /** Ends the use of the shuffle. Whoever is waiting, or comes later, gets `reason`. */
  end(reason: CroupierError): void {
    this.reason = reason;
    this.#wakeWaiters();
  }

  /**
   * Ends the use of a shuffle that may no longer hold every row that it accepted, so that readers get an error
   * and never a short result. Returns that error.
   */
  fail(cause: unknown): CroupierError {
    if (this.reason) return this.reason;
    const reason = new CroupierError(
      hasCode(cause, "corrupt") ? "corrupt" : "internal",
      `Shuffle "${this.#id}" has lost rows, and can only be deleted. ${messageOf(cause)}`,
      { cause },
    );
    this.#log.warn(reason.message);
    this.end(reason);
    return reason;
  }

  /** Fails the shuffle if the error is a failed assertion. Returns the error that the caller should throw. */
  failIfBroken(error: unknown): unknown {
    const broken = error instanceof AssertionFailure || error instanceof NativeAssertionFailure;
    return broken ? this.fail(error) : error;
  }
}
