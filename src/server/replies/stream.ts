/** Sends pool memory to a reader, without a copy and at the reader's pace. */

import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { FastifyReply } from "fastify";
import type { Signal } from "../../common/signals.js";
import type { Chunk } from "../../engine/formats/format.js";
import { CroupierError } from "../../protocol/errors.js";

export interface StreamOptions {
  readonly headers: OutgoingHttpHeaders;
  /** The signal that the chunks are read under. Once it aborts, their end is not the stream's. */
  readonly signal?: Signal;
  /** Send the headers before the first chunk, which may be long in coming. */
  readonly headersFirst?: boolean;
}

/** Resolves once the socket has finished with the chunk's memory or has closed, and releases it then. */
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

/** Ends a connection so that no client can take what it got for the whole. */
function cut(socket: Socket, response: ServerResponse): void {
  // Without chunks, as in HTTP/1.0, an orderly close would look like the end of the stream.
  if (response.chunkedEncoding || "encrypted" in socket || socket.destroyed) socket.destroy();
  else socket.resetAndDestroy();
}

/** A failure before the headers have gone is thrown, for a proper error. A later one cuts the connection. */
export async function sendStream(
  reply: FastifyReply,
  chunks: AsyncIterable<Chunk> & { readonly bytes?: number },
  { headers, signal, headersFirst }: StreamOptions,
): Promise<void> {
  const { raw: response } = reply;
  const { socket } = reply.request.raw;
  // Each pipelined request listens for the close.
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
    // The next chunk is made while this one is on its way, so a reader holds two at most.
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
    cut(socket, response);
    const expected = signal?.aborted || (error instanceof CroupierError && error.status < 500);
    reply.log[expected ? "debug" : "error"]({ err: error, url: reply.request.url }, "Cut a stream short");
  }
}
