/** Puts a reply in the frames of `protocol/frames.ts`. */

import { END_OF_FRAMES, encodeFrameHeader, FRAME_HEADER_BYTES } from "../../protocol/frames.js";
import type { Chunk } from "../formats/format.js";
import { bytesIn, heapChunk } from "./chunks.js";

/** The length that `framed` gives a reply of a known length. */
export function framedBytes(bytes: number): number {
  return bytes + FRAME_HEADER_BYTES * (bytes > 0 ? 2 : 1);
}

/** A reply whose length is known takes one frame. Any other takes one for each chunk. */
export async function* framed(
  chunks: AsyncIterable<Chunk>,
  partition: number,
  knownBytes: number | undefined,
): AsyncGenerator<Chunk, void> {
  let leftInFrame = 0;
  for await (const chunk of chunks) {
    const bytes = bytesIn(chunk);
    if (leftInFrame > 0 || bytes === 0) {
      leftInFrame -= bytes;
      yield chunk;
    } else {
      const header = encodeFrameHeader({ partition, bytes: knownBytes ?? bytes });
      leftInFrame = (knownBytes ?? bytes) - bytes;
      yield { buffers: [header, ...chunk.buffers], release: () => chunk.release() };
    }
  }
  yield* heapChunk([encodeFrameHeader({ partition: END_OF_FRAMES, bytes: 0 })]);
}
