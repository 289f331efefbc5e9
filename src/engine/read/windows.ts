/** Readers pin a window of a few pages at a time, so that they hold little memory however slow they are. */

import { assert } from "../../common/assert.js";
import type { Cancellation } from "../../common/signals.js";
import type { Blob } from "../buffers/blob.js";
import type { Pin } from "../buffers/pin.js";
import type { Services } from "../context/services.js";
import type { Chunk } from "../formats/format.js";
import { bytesIn } from "./chunks.js";

/** `writev` takes 1,024 buffers, and a page needs two. */
export const WINDOW_PAGES = 512;

/** A new window gets this part of what is left of the readers' share, so that there is always some left for the next. */
const PART_OF_REST = 1 / 4;

/** The size for a new window. It shrinks as readers hold more, so that stalled readers leave the pool to others. */
export function windowBytes({ budget: { shares }, current }: Services): number {
  return Math.min(shares.window, (shares.readers - current.readerBytes) * PART_OF_REST);
}

/**
 * Memory that is held for a reader, and counted against the readers' share. It is freed once its maker has called
 * `release`, and every chunk that it has been lent to is released too.
 */
export class ReadWindow {
  readonly bytes: number;
  readonly #services: Services;
  #pin: Pin | undefined;
  #holders = 1;

  /** It counts from now, before any wait, so that readers who start together do not all get the largest window. */
  constructor(services: Services, bytes: number) {
    this.bytes = bytes;
    this.#services = services;
    services.current.readerBytes += bytes;
  }

  /** Brings the window's pages into memory, and keeps them there. */
  async pin(pages: readonly Blob[], cancellation: Cancellation): Promise<void> {
    this.#pin = await this.#services.buffers.pin(pages, "read", cancellation);
  }

  /** Returns the same chunk, made to hold the window until it is released. */
  lendTo(chunk: Chunk): Chunk {
    let held = true;
    this.#holders++;
    const release = () => {
      if (!held) return;
      held = false;
      chunk.release();
      this.release();
    };
    return { buffers: chunk.buffers, release };
  }

  release(): void {
    assert(this.#holders > 0, "a window is released no more often than it is held");
    if (--this.#holders > 0) return;
    this.#services.current.readerBytes -= this.bytes;
    this.#pin?.release();
  }
}

/** Counts a chunk that pins no pages against the readers' share, until it is released. */
export function asWindow(services: Services, chunk: Chunk): Chunk {
  const window = new ReadWindow(services, bytesIn(chunk));
  const counted = window.lendTo(chunk);
  window.release();
  return counted;
}
