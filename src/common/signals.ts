/** Lightweight stand-ins for AbortSignal, for cancelling work. */

/** The part of an AbortSignal that can be polled, which is cheap to make and to combine. */
export interface Cancellation {
  readonly aborted: boolean;
  readonly reason: unknown;
}

/** A cancellation that can also be listened to. Every AbortSignal is one. */
export interface Signal extends Cancellation {
  throwIfAborted(): void;
  addEventListener(type: "abort", listener: () => void): void;
  removeEventListener(type: "abort", listener: () => void): void;
}

/** A signal with an `abort` method. Creating an AbortController would cost as much as the rest of a small read. */
export class Stop implements Signal {
  aborted = false;
  reason: unknown;
  #listeners: (() => void)[] = [];

  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.#listeners.splice(0)) listener();
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_type: "abort", listener: () => void): void {
    this.#listeners.push(listener);
  }

  removeEventListener(_type: "abort", listener: () => void): void {
    this.#listeners = this.#listeners.filter((other) => other !== listener);
  }
}

/** A cancellation that is aborted as soon as either of two others is. */
export class Either implements Cancellation {
  readonly #first: Cancellation;
  readonly #second: Cancellation;

  constructor(first: Cancellation, second: Cancellation) {
    this.#first = first;
    this.#second = second;
  }

  get aborted(): boolean {
    return this.#first.aborted || this.#second.aborted;
  }

  get reason(): unknown {
    return (this.#first.aborted ? this.#first : this.#second).reason;
  }
}
