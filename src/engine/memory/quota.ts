import { assert } from "../../common/assert.js";

/** Counts the use of one share of the pool. It reserves nothing, and a caller that is refused does not wait. */
export class Quota {
  readonly limitBytes: number;
  #usedBytes = 0;

  constructor(limitBytes: number) {
    this.limitBytes = limitBytes;
  }

  tryTake(bytes: number): boolean {
    if (this.#usedBytes + bytes > this.limitBytes) return false;
    this.#usedBytes += bytes;
    return true;
  }

  give(bytes: number): void {
    assert(bytes <= this.#usedBytes, "a quota gets back no more than was taken");
    this.#usedBytes -= bytes;
  }
}
