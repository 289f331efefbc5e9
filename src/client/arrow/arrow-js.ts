/** Between Arrow JS and IPC. The library is loaded on first use, since moving bytes does not need it. */
import type { RecordBatch, Schema, Table } from "apache-arrow";
import { HEADER } from "../../engine/arrow/ipc/constants.js";
import { CroupierError } from "../../errors.js";
import { Dictionaries } from "./dictionaries.js";
import { type Message, streamParts } from "./messages.js";

/** By shape, since the caller may have another copy of the library. */
export function isArrowValue(value: unknown): value is Table | RecordBatch {
  return typeof value === "object" && value !== null && "schema" in value && "numRows" in value;
}

export function isArrowSchema(value: unknown): value is Schema {
  return typeof value === "object" && value !== null && "fields" in value && "dictionaries" in value;
}

/** An Arrow stream for each record batch. */
export async function* toStreams(value: Table | RecordBatch | Schema): AsyncGenerator<Uint8Array, void> {
  const { RecordBatchStreamWriter } = await import("apache-arrow");
  const schema = isArrowValue(value) ? value.schema : value;
  const batches = isArrowValue(value) ? ("batches" in value ? value.batches : [value]) : [];
  for (const batch of batches.length > 0 ? batches : [undefined]) {
    const writer = new RecordBatchStreamWriter().reset(undefined, batch?.schema ?? schema);
    if (batch && batch.numRows > 0) writer.write(batch);
    yield writer.finish().toUint8Array(true);
  }
}

async function parse(messages: readonly Message[]): Promise<RecordBatch[]> {
  const { RecordBatchReader } = await import("apache-arrow");
  const bytes = Buffer.concat(await streamParts(messages));
  try {
    return RecordBatchReader.from(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)).readAll();
  } catch (cause) {
    const remedy = "Read other columns, or give the bytes of stream() to another Arrow library.";
    const detail = `Arrow JS cannot read this partition (${(cause as Error).message}). ${remedy}`;
    throw new CroupierError("unsupported", detail, { cause });
  }
}

/**
 * The batches of one stream, or an empty batch if it has none. Each is parsed apart, so that a failure of
 * `messages` reaches the caller as it is and can never pass for the end of the stream.
 */
export async function* toRecordBatches(messages: AsyncIterable<Message>): AsyncGenerator<RecordBatch, void> {
  let dictionaries: Dictionaries | undefined;
  let empty = true;
  for await (const message of messages) {
    if (!dictionaries) dictionaries = new Dictionaries(message);
    else if (message.kind !== HEADER.recordBatch) await dictionaries.add(message);
    else {
      empty = false;
      yield* await parse([dictionaries.schema, ...dictionaries.inForce, message]);
    }
  }
  if (empty && dictionaries) yield* await parse([dictionaries.schema]);
}

export async function toTable(messages: AsyncIterable<Message>): Promise<Table> {
  const batches: RecordBatch[] = [];
  for await (const batch of toRecordBatches(messages)) batches.push(batch);
  return new (await import("apache-arrow")).Table(batches);
}
