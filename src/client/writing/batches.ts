/** Turns any data that a caller can write into batches. */
import { Readable } from "node:stream";
import type { Schema } from "apache-arrow";
import { quote } from "../../common/wording.js";
import { malformed } from "../../protocol/arrow/refusals.js";
import { isArrowSchema, isArrowValue, toStreams } from "../arrow/arrow-js.js";
import { type Message, messagesIn, streamParts } from "../arrow/messages.js";
import { withNamedIndex } from "../arrow/pandas-range.js";
import { type Input, openFile, SeekableInput, StreamInput } from "../bytes/input.js";
import { inMemory } from "../bytes/seekable.js";
import { invalid } from "../errors.js";
import type { Data } from "../types.js";
import { arrowBatches } from "./arrow-batches.js";
import type { Batch } from "./batch.js";
import { type TupleShape, tupleBatches } from "./tuple-batches.js";

function notData(value: unknown): Error {
  return invalid(
    `${quote(value)} cannot be written. Give an Arrow table or record batch, a Uint8Array, ` +
      "an iterable or a stream of those, or { path } for a file.",
  );
}

function isSequence(data: unknown): data is Iterable<unknown> | AsyncIterable<unknown> {
  if (typeof data !== "object" || data === null || ArrayBuffer.isView(data) || isArrowValue(data))
    return false;
  return Symbol.iterator in data || Symbol.asyncIterator in data;
}

async function* bytesOf(
  pieces: Iterable<unknown> | AsyncIterable<unknown>,
): AsyncGenerator<Uint8Array, void> {
  for await (const piece of pieces) {
    if (piece instanceof Uint8Array) yield piece;
    else if (isArrowValue(piece)) yield* toStreams(piece);
    else throw notData(piece);
  }
}

async function inputOf(data: Data, signal?: AbortSignal): Promise<Input> {
  if (data instanceof Uint8Array) return new SeekableInput(inMemory(data));
  if (isArrowValue(data)) return new StreamInput(toStreams(data));
  if (isSequence(data)) return new StreamInput(bytesOf(data), signal);
  if (typeof data?.path === "string") return openFile(data.path, signal);
  throw notData(data);
}

/**
 * Cuts data into batches. The same bytes always give the same batches, however they are chunked on arrival.
 */
export async function* batchesOf(
  data: Data,
  shape: TupleShape,
  batchBytes: number,
  signal?: AbortSignal,
): AsyncGenerator<Batch, void> {
  const input = await inputOf(data, signal);
  // An empty list of tables is a valid write of no rows. An empty byte stream more likely means that its
  // producer failed.
  const mayBeEmpty = isSequence(data) && !(data instanceof Readable && !data.readableObjectMode);
  try {
    if (shape.tupleBytes !== undefined) yield* tupleBatches(input, shape, batchBytes);
    else if (!mayBeEmpty || (await input.peek(1)).length > 0) yield* arrowBatches(input, batchBytes);
  } finally {
    await input.close();
  }
}

export async function schemaMessageOf(source: Schema | Data): Promise<Message> {
  const input = isArrowSchema(source) ? new StreamInput(toStreams(source)) : await inputOf(source);
  try {
    const first = await messagesIn(input).next();
    return first.done ? malformed("it has no schema") : withNamedIndex(first.value);
  } finally {
    await input.close();
  }
}

/** The Arrow stream that has only the schema. */
export async function schemaOf(source: Schema | Data): Promise<Uint8Array[]> {
  return streamParts([await schemaMessageOf(source)]);
}
