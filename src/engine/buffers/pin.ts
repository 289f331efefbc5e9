import type { Blob } from "./blob.js";

/**
 * Keeps blobs from being evicted, moved or freed. It has one owner, who releases it exactly once.
 * Pins come from `BufferManager.pin` and `BufferManager.pinInPlace`.
 */
export class Pin {
  readonly blobs: readonly Blob[];
  readonly #unpin: (blobs: readonly Blob[]) => void;
  #held = true;

  constructor(blobs: readonly Blob[], unpin: (blobs: readonly Blob[]) => void) {
    this.blobs = blobs;
    this.#unpin = unpin;
  }

  /** Whether nobody else has pinned one of this pin's blobs, so that the owner may move it or free its memory. */
  isAloneOn(blob: Blob): boolean {
    blob.assert(this.#held && blob.pins > 0, "a blob is moved only by the owner of a pin");
    return blob.pins === 1;
  }

  release(): void {
    this.blobs[0]?.assert(this.#held, "a pin is released only once");
    this.#held = false;
    this.#unpin(this.blobs);
  }
}
