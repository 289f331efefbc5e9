/** Two ways to learn a reply's length before any of it is sent. Each calls `onLength` before its first chunk. */

import type { Cancellation } from "../../common/signals.js";
import { Spool } from "../buffers/spool.js";
import type { Services } from "../context/services.js";
import type { Chunk } from "../formats/format.js";
import { bytesIn } from "./chunks.js";
import { fromSpool, moveToSpool } from "./spooling.js";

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

/** Keeps the whole reply in a spool, and sends it from there. */
export async function* spooled(
  services: Services,
  chunks: AsyncIterable<Chunk>,
  cancellation: Cancellation,
  onLength: (bytes: number) => void,
): AsyncGenerator<Chunk, void> {
  const spool = new Spool(services);
  try {
    for await (const chunk of chunks) await moveToSpool(chunk, spool, cancellation);
    onLength(spool.bytes);
    yield* fromSpool(services, spool, cancellation);
  } finally {
    spool.free();
  }
}
