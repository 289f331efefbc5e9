/** Tools for the stream of chunks that a read yields. */

import { sum } from "../../common/collections.js";
import { ignore } from "../../common/concurrency.js";
import { wireBytesOf } from "../../protocol/page.js";
import type { Chunk } from "../formats/format.js";
import type { Pool } from "../memory/pool.js";

/** The chunks of one read. The caller must release each chunk and end the iteration, also when it gives up halfway. */
export interface Reading extends AsyncIterable<Chunk> {
  /** The length of all chunks together, where it is known beforehand. A measured read has it by its first chunk. */
  readonly bytes?: number;
}

export function bytesIn({ buffers }: Chunk): number {
  return sum(buffers, (buffer) => buffer.length);
}

/**
 * Prepares the next chunk while the reader is sending the last, so that disk reads, checksums and rendering overlap
 * with the network. `stop` is called when the reader leaves, and must make a pending step of `chunks` end soon.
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
      missingBytes = wireBytesOf(buffer);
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
