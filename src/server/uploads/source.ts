/** A request body as a source of chunks, pushed at the pace of whoever takes them. */
import type { Readable, Writable } from "node:stream";
import type { FastifyReply } from "fastify";
import { CroupierError } from "../../protocol/errors.js";

/** Takes a chunk. A promise asks for a pause until it settles; a throw or a rejection ends the source. */
export type Consume = (chunk: Buffer) => Promise<void> | undefined;

/** Pushes all its chunks, once. It resolves when the last has been taken. */
export type Source = (consume: Consume) => Promise<void>;

const cutShort = () =>
  new CroupierError("invalid-batch", "The body ended before it was complete. Send it again, whole.");

const isReset = (error: NodeJS.ErrnoException) => error.code === "ECONNRESET";

/** Moves a stream's chunks by its raw events, which cost far less than an async iterator or a pipe. */
export function pump(stream: Readable, consume: Consume): Promise<void> {
  return new Promise((resolve, reject) => {
    if (stream.destroyed) return reject(cutShort());
    // A stream may end during the pause that its last chunk asked for.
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

/** Writes a chunk as a `Consume` would. The stream's failures are left to whoever reads it. */
export function feed(stream: Writable, chunk: Buffer): Promise<void> | undefined {
  if (stream.write(chunk)) return undefined;
  return new Promise((resolve) => stream.once("drain", resolve));
}

export interface WireLimit {
  readonly bytes: number;
  /** What the body's framing may add to that. */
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
 * The body as it comes over the wire. Throws at once if it is declared too large, and a client that asked
 * with `Expect: 100-continue` is told to send only when the source is run.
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
