/** A share of the pool, counted apart from it, so that scans together never ask for more than it can give. */
export class Quota {
  readonly limitBytes: number;
  #usedBytes = 0;
  readonly #waiters: { readonly bytes: number; readonly wake: () => void }[] = [];

  constructor(limitBytes: number) {
    this.limitBytes = limitBytes;
  }

  tryTake(bytes: number): boolean {
    if (this.#waiters.length > 0 || this.#usedBytes + bytes > this.limitBytes) return false;
    this.#usedBytes += bytes;
    return true;
  }

  give(bytes: number): void {
    this.#usedBytes -= bytes;
    for (
      let next = this.#waiters[0];
      next && this.#usedBytes + next.bytes <= this.limitBytes;
      next = this.#waiters[0]
    ) {
      this.#waiters.shift();
      this.#usedBytes += next.bytes;
      next.wake();
    }
  }

  /** Waits its turn. A task that wants more than there is runs alone. */
  async during<Result>(wantedBytes: number, task: () => Promise<Result>): Promise<Result> {
    const bytes = Math.min(wantedBytes, this.limitBytes);
    if (!this.tryTake(bytes)) await new Promise<void>((wake) => this.#waiters.push({ bytes, wake }));
    try {
      return await task();
    } finally {
      this.give(bytes);
    }
  }
}
