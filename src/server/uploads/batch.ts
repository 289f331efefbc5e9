import { IncomingMessage } from "node:http";
import type { FastifyReply } from "fastify";
import type { Engine } from "../../engine/engine.js";
import { freeNow } from "../../engine/native/allocator.js";
import type { Shuffle } from "../../engine/shuffle.js";
import { CroupierError, hasCode } from "../../protocol/errors.js";
import { MAX_MULTIPART_FRAMING_BYTES, SMALL_BODY_BYTES } from "../limits.js";
import { CURL_DEFAULT, checkBatchType, essenceOf, MULTIPART } from "../media-types.js";
import { inflated, isGzip } from "./gzip.js";
import { readMultipart } from "./multipart.js";
import { declaredBytes, type Source, wireSource } from "./source.js";

const SIZE_REMEDY = "Send the rows as several batches, or raise --max-batch.";

async function readSmall(source: Source, bytes: number): Promise<Buffer> {
  let body: Buffer | undefined;
  let filled = 0;
  await source((chunk) => {
    body ??= chunk.length === bytes ? chunk : Buffer.alloc(bytes);
    if (body !== chunk) filled += chunk.copy(body, filled);
    return undefined;
  });
  return body ?? Buffer.alloc(0);
}

/** `curl -d @file` drops line ends and stops at zero bytes, so a malformed body with no line end points to it. */
function blamingCurl(error: unknown, parts: readonly Uint8Array[]): unknown {
  const isStripped = parts.every((part) => !part.includes(0x0a) && !part.includes(0x0d));
  if (!isStripped || !hasCode(error, "invalid-batch")) return error;
  const detail =
    "The body looks as if it was sent with curl -d, which drops bytes. Use --data-binary instead.";
  return new CroupierError("invalid-batch", `${detail} As it came, it was refused: ${error.message}`);
}

/**
 * Reads a request's body into pool memory, undoing multipart and gzip, and passes its parts to `use`. The
 * memory is freed when `use` settles or the request fails. A small body is not copied into the pool.
 */
export async function withBatch<Result>(
  engine: Engine,
  kind: Shuffle["kind"],
  reply: FastifyReply,
  use: (parts: Uint8Array[]) => Promise<Result>,
): Promise<Result> {
  const { headers } = reply.request;
  const type = essenceOf(headers["content-type"]);
  const multipart = type === MULTIPART;
  if (!multipart) checkBatchType(type, kind);
  const gzip = isGzip(headers["content-encoding"]);
  const framingBytes = multipart ? MAX_MULTIPART_FRAMING_BYTES : 0;
  const wire = wireSource(reply, { bytes: engine.maxBatchBytes, framingBytes, remedy: SIZE_REMEDY });
  const source = gzip ? inflated(wire) : wire;

  const useParts = (parts: Uint8Array[]) =>
    type === CURL_DEFAULT
      ? use(parts).catch((error) => Promise.reject(blamingCurl(error, parts)))
      : use(parts);

  const declared = gzip ? undefined : declaredBytes(reply);
  // Chunks that come straight from Node's parser belong to this request alone and add up to the declared
  // length, so they can be used in place or freed early.
  const isOurs = !gzip && reply.request.raw instanceof IncomingMessage;
  if (isOurs && !multipart && declared !== undefined && declared <= SMALL_BODY_BYTES)
    return await useParts([await readSmall(source, declared)]);

  const body = await engine.receive(declared && Math.min(declared, engine.maxBatchBytes), undefined, {
    maySpool: true,
  });
  const appendAndFree = (chunk: Buffer) => body.append(chunk) ?? void freeNow(chunk);
  try {
    if (multipart) await readMultipart(reply.request, source, body, kind);
    else await source(isOurs ? appendAndFree : (chunk) => body.append(chunk));
    await body.gather();
    return await useParts(body.parts());
  } finally {
    body.free();
  }
}
