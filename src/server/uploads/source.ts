/** Presents a request body as a source that pushes chunks to a consumer, with backpressure. */
import type { Readable, Writable } from "node:stream";
import type { FastifyReply } from "fastify";
import { CroupierError } from "../../protocol/errors.js";

/**
 * Takes one chunk. Returning a promise pauses the source until it settles. A throw or a rejection ends the
 * source.
 */
export type Consume = (chunk: Buffer) => Promise<void> | undefined;

/**
 * Pushes every chunk to the consumer, and resolves when the last has been taken. It can be called only once.
 */
export type Source = (consume: Consume) => Promise<void>;

const cutShort = () =>
  new CroupierError("invalid-batch", "The body ended before it was complete. Send it again, whole.");

const isReset = (error: NodeJS.ErrnoException) => error.code === "ECONNRESET";

/**
 * Passes a stream's chunks to `consume`. It uses the stream's events, which cost far less than an async
 * iterator or a pipe.
 */
export function pump(stream: Readable, consume: Consume): Promise<void> {
  return new Promise((resolve, reject) => {
    if (stream.destroyed) return reject(cutShort());
    // The stream may end while it is paused for its last chunk, so the end waits for this promise too.
    let pause: Promise<void> | undefined;
    const fail = (error: unknown) => {
      stream.off("data", take);
      reject(error);
    };
    const take = (chunk: Buffer) => {
      try {
        pause = consume(chunk);
      } catch (error) {
        return fail(error);
      }
      if (pause === undefined) return;
      stream.pause();
      pause.then(() => stream.resume(), fail);
    };
    stream.on("data", take);
    stream.on("end", () => resolve(pause));
    stream.on("error", (error) => fail(isReset(error) ? cutShort() : error));
    stream.on("close", () => stream.readableEnded || fail(cutShort()));
  });
}

/**
 * Writes a chunk to a stream, and returns a promise if the stream is full. Whoever reads the stream handles
 * its errors.
 */
export function feed(stream: Writable, chunk: Buffer): Promise<void> | undefined {
  if (stream.write(chunk)) return undefined;
  return new Promise((resolve) => stream.once("drain", resolve));
}

export interface WireLimit {
  readonly bytes: number;
  /** How many bytes multipart framing may add to `bytes`. */
  readonly framingBytes?: number;
  readonly remedy: string;
}

function tooLarge(size: string, limit: WireLimit): CroupierError {
  return new CroupierError(
    "too-large",
    `The body has ${size} bytes, and the limit is ${limit.bytes}. ${limit.remedy}`,
  );
}

/** The Content-Length of a request, or undefined for a chunked one. */
export function declaredBytes({ request: { headers } }: FastifyReply): number | undefined {
  return headers["transfer-encoding"] === undefined ? Number(headers["content-length"] ?? 0) : undefined;
}

/**
 * Gives the body as it arrives, still encoded. Throws at once if its declared length is too large. A client
 * that sent `Expect: 100-continue` is told to go ahead only when the source is called.
 */
export function wireSource(reply: FastifyReply, limit: WireLimit): Source {
  const { raw } = reply.request;
  const declared = declaredBytes(reply);
  const mostBytes = limit.bytes + (limit.framingBytes ?? 0);
  if (declared !== undefined && declared > mostBytes) throw tooLarge(String(declared), limit);
  return (consume) => {
    if (raw.headers.expect !== undefined && raw.httpVersionMinor > 0) reply.raw.writeContinue();
    if (declared !== undefined) return pump(raw, consume);
    let received = 0;
    return pump(raw, (chunk) => {
      received += chunk.length;
      if (received > mostBytes) throw tooLarge(`at least ${received}`, limit);
      return consume(chunk);
    });
  };
}
