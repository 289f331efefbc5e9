import type { FastifyReply, FastifyRequest } from "fastify";
import { messageOf } from "../../common/errors.js";
import { CroupierError } from "../../protocol/errors.js";
import { MAX_JSON_BYTES } from "../limits.js";
import { isGzip } from "./gzip.js";
import { wireSource } from "./source.js";

const LIMIT = { bytes: MAX_JSON_BYTES, remedy: "This route takes a JSON object; rows go to /batches." };

/** A `preValidation` hook that reads the body as JSON, whatever its declared type. An empty one is `{}`. */
export async function readJson(request: FastifyRequest, reply: FastifyReply): Promise<void> {
  if (isGzip(request.headers["content-encoding"])) {
    throw new CroupierError("unsupported", "Only batches are read as gzip. Send this JSON as it is.");
  }
  const decoder = new TextDecoder("utf-8", { fatal: true });
  const source = wireSource(reply, LIMIT);
  let text = "";
  try {
    await source((chunk) => {
      text += decoder.decode(chunk, { stream: true });
      return undefined;
    });
    text += decoder.decode();
    request.body = text.trim() === "" ? {} : JSON.parse(text);
  } catch (error) {
    if (error instanceof CroupierError) throw error;
    throw new CroupierError("invalid-request", `The body is not valid JSON: ${messageOf(error)}.`);
  }
  if (request.body === null) {
    throw new CroupierError("invalid-request", "The body is null. Send a JSON object.");
  }
}
