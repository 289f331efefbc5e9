/** Streams a reply straight from pool memory, without a copy and only as fast as the reader takes it. */

import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { FastifyReply } from "fastify";
import type { Signal } from "../../common/signals.js";
import type { Chunk } from "../../engine/formats/format.js";
import { CroupierError } from "../../protocol/errors.js";

export interface StreamOptions {
  readonly headers: OutgoingHttpHeaders;
  /** The signal that cancels the read. If the chunks end after it has aborted, the stream is incomplete. */
  readonly signal?: Signal;
  /** Send the headers at once, because a follower may wait long for its first chunk. */
  readonly headersFirst?: boolean;
}

/**
 * Writes a chunk to the response. Releases it and resolves once the socket is done with its memory, or has
 * closed.
 */
function send(response: ServerResponse, chunk: Chunk): Promise<void> {
  const { socket } = response.req;
  return new Promise((resolve) => {
    const finish = () => {
      socket.off("close", finish);
      chunk.release();
      resolve();
    };
    const last = chunk.buffers.length - 1;
    if (last < 0 || socket.destroyed) return finish();
    // A write's callback is lost if the socket is destroyed first.
    socket.once("close", finish);
    for (const [index, buffer] of chunk.buffers.entries()) {
      response.write(buffer, index === last ? finish : undefined);
    }
  });
}

/**
 * Sends the chunks as the reply's body. A failure before the headers are sent is thrown, and becomes an error
 * reply. A later failure breaks the connection, which leaves the reply short of its length or of its last chunk.
 */
export async function sendStream(
  reply: FastifyReply,
  chunks: AsyncIterable<Chunk> & { readonly bytes?: number },
  { headers, signal, headersFirst }: StreamOptions,
): Promise<void> {
  const { raw: response } = reply;
  const { socket } = reply.request.raw;
  // Every request that is pipelined on this socket adds a listener for its close.
  socket.setMaxListeners(0);
  const start = () => {
    if (response.headersSent) return;
    reply.hijack();
    if (chunks.bytes !== undefined) response.setHeader("content-length", chunks.bytes);
    response.writeHead(200, headers);
  };
  try {
    if (headersFirst) {
      start();
      response.flushHeaders();
    }
    // The next chunk is prepared while this one is being sent, so a reader holds at most two.
    let sending: Promise<void> | undefined;
    for await (const chunk of chunks) {
      start();
      const previous = sending;
      sending = send(response, chunk);
      await previous;
      signal?.throwIfAborted();
      if (socket.destroyed) return;
    }
    await sending;
    signal?.throwIfAborted();
    start();
    response.end();
  } catch (error) {
    if (!response.headersSent) throw error;
    socket.destroy();
    const expected = signal?.aborted || (error instanceof CroupierError && error.status < 500);
    reply.log[expected ? "debug" : "error"]({ err: error, url: reply.request.url }, "Cut a stream short");
  }
}
