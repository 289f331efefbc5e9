/** Streams of chunks. */
import { sum } from "../../common/collections.js";
import { ignore } from "../../common/concurrency.js";
import type { Chunk } from "../formats/format.js";
import type { Pool } from "../memory/pool.js";

/** One pass over stored rows. End the iteration, and release each chunk, also when giving up halfway. */
export interface Reading extends AsyncIterable<Chunk> {
  /** The length of all chunks together, where it is known beforehand. */
  readonly bytes?: number;
}

/** A chunk of memory that needs no release, unless there is none. */
export function ownChunk(buffers: readonly Uint8Array[]): Chunk[] {
  return buffers.length > 0 ? [{ buffers, release: ignore }] : [];
}

/** Calls `free` when its maker and every chunk that it has been lent to are done with it. */
export class Lease {
  readonly #free: () => void;
  #holders = 1;

  constructor(free: () => void) {
    this.#free = free;
  }

  lendTo(chunk: Chunk): Chunk {
    let held = true;
    this.#holders++;
    const release = () => {
      if (!held) return;
      held = false;
      chunk.release();
      this.end();
    };
    return { buffers: chunk.buffers, release };
  }

  end(): void {
    if (--this.#holders === 0) this.#free();
  }
}

/**
 * Works on the next chunk while the reader has the last, which hides the disk, checksums and rendering behind
 * the network. `stop` must make a pending step of `chunks` end soon.
 */
export async function* oneAhead(
  chunks: AsyncGenerator<Chunk, void>,
  stop: () => void,
): AsyncGenerator<Chunk, void> {
  let next = chunks.next();
  try {
    for (let step = await next; !step.done; step = await next) {
      next = chunks.next();
      next.catch(ignore);
      yield step.value;
    }
  } finally {
    stop();
    await next.then((unread) => unread.value?.release(), ignore);
    await chunks.return();
  }
}

/** Splits a chunk's buffers into the pieces that a caller is to get. */
export type Splitter = (buffers: readonly Uint8Array[]) => (readonly Uint8Array[])[];

export const wholeChunk: Splitter = (buffers) => [buffers];

export const pageByPage: Splitter = (buffers) => {
  const pages: Uint8Array[][] = [];
  let missingBytes = 0;
  for (const buffer of buffers) {
    if (missingBytes === 0) {
      missingBytes = new DataView(buffer.buffer, buffer.byteOffset).getUint32(12, true);
      pages.push([]);
    }
    pages.at(-1)?.push(buffer);
    missingBytes -= buffer.length;
  }
  return pages;
};

/** Copies a reading out of the pool, for callers that keep what they get. */
export async function* copies(
  pool: Pool,
  open: () => Reading,
  split: Splitter,
): AsyncGenerator<Uint8Array, void> {
  for await (const chunk of open()) {
    const pieces = split(chunk.buffers);
    const targets: Uint8Array[] = [];
    const copied = pieces.map((buffers) => {
      const copy = Buffer.allocUnsafeSlow(sum(buffers, (buffer) => buffer.length));
      let at = 0;
      for (const { length } of buffers) {
        targets.push(copy.subarray(at, at + length));
        at += length;
      }
      return copy;
    });
    try {
      await pool.copy(pieces.flat(), targets);
    } finally {
      chunk.release();
    }
    yield* copied;
  }
}
