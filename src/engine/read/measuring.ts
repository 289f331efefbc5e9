/** Two ways to learn a reply's length before any of it is sent. Each calls `onLength` before its first chunk. */

import { ignore } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import { Blob } from "../buffers/blob.js";
import { BLOB_HEADER_BYTES, SPOOL_MAGIC } from "../buffers/transfers.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { Chunk } from "../formats/format.js";
import { bytesIn } from "./chunks.js";
import { ReadWindow } from "./windows.js";

/** Makes the reply twice, and only counts the first. It needs no room, but `make` must give the same bytes each time. */
export async function* rehearsed(
  make: () => AsyncGenerator<Chunk, void>,
  onLength: (bytes: number) => void,
): AsyncGenerator<Chunk, void> {
  let bytes = 0;
  for await (const chunk of make()) {
    bytes += bytesIn(chunk);
    chunk.release();
  }
  onLength(bytes);
  yield* make();
}

/** Copies a chunk to a new blob, which the caller owns. */
async function toBlob(context: ShuffleContext, chunk: Chunk, cancellation: Cancellation): Promise<Blob> {
  const { budget, buffers } = context.services;
  const bytes = BLOB_HEADER_BYTES + bytesIn(chunk);
  const block = await budget.allocate(bytes, "read", cancellation);
  block.bytes.write(SPOOL_MAGIC, "latin1");
  let at = BLOB_HEADER_BYTES;
  for (const buffer of chunk.buffers) {
    block.bytes.set(buffer, at);
    at += buffer.length;
  }
  const blob = new Blob(context.shelves.spool, bytes, 0, 0, 0).at(block.address, bytes);
  buffers.admit(blob, "unread");
  return blob;
}

/** Keeps the whole reply in blobs, which may spill, and sends it from there. */
export async function* spooled(
  context: ShuffleContext,
  chunks: AsyncIterable<Chunk>,
  cancellation: Cancellation,
  onLength: (bytes: number) => void,
): AsyncGenerator<Chunk, void> {
  const { services } = context;
  const { buffers } = services;
  const blobs: Blob[] = [];
  try {
    let bytes = 0;
    for await (const chunk of chunks) {
      bytes += bytesIn(chunk);
      blobs.push(await toBlob(context, chunk, cancellation).finally(() => chunk.release()));
    }
    onLength(bytes);
    for (const blob of blobs) {
      if (cancellation.aborted) throw cancellation.reason;
      const window = new ReadWindow(services, blob.bytes);
      try {
        await window.pin([blob], cancellation);
        buffers.drop([blob]);
        yield window.lendTo({ buffers: [buffers.view(blob).subarray(BLOB_HEADER_BYTES)], release: ignore });
      } finally {
        window.release();
      }
    }
  } finally {
    buffers.drop(blobs);
  }
}
