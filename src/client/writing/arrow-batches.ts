/** Cuts Arrow IPC into batches, each a stream of its own with the schema and the dictionaries that it needs. */

import { sum } from "../../common/collections.js";
import { HEADER } from "../../protocol/arrow/ipc/constants.js";
import { arraysOf, plainBytes } from "../arrow/arrays.js";
import { Dictionaries } from "../arrow/dictionaries.js";
import { kept, type Message, messagesIn, schemaIn, streamParts } from "../arrow/messages.js";
import { sliceRecordBatch } from "../arrow/slice.js";
import type { Input } from "../bytes/input.js";
import { MAX_RECORD_BATCHES } from "../limits.js";
import type { Batch } from "./batch.js";

/** A record batch, with the dictionaries that were in force for it. */
interface SizedRecordBatch {
  readonly message: Message;
  readonly bytes: number;
  readonly inputBytes: number;
  readonly dictionaries: readonly Message[];
}

const wireBytes = ({ head, body }: Message) => head.length + body.bytes;

async function sized(
  message: Message,
  dictionaries: readonly Message[],
  inputBytes = wireBytes(message),
): Promise<SizedRecordBatch> {
  return { message, dictionaries, inputBytes, bytes: message.head.length + (await plainBytes(message)) };
}

class ArrowBatch implements Batch {
  readonly recordBatches: SizedRecordBatch[] = [];
  readonly #schema: Message;
  readonly #messages: Message[];
  bytes: number;
  sharedBytes: number;

  constructor(schema: Message, recordBatches: readonly SizedRecordBatch[] = []) {
    this.#schema = schema;
    this.#messages = [schema];
    this.bytes = this.sharedBytes = wireBytes(schema);
    for (const each of recordBatches) this.add(each);
  }

  get inputBytes(): number {
    return sum(this.recordBatches, ({ inputBytes }) => inputBytes);
  }

  add(recordBatch: SizedRecordBatch): void {
    const previous = this.recordBatches.at(-1)?.dictionaries;
    const sent = new Set(previous);
    const unsent = recordBatch.dictionaries.filter((dictionary) => !sent.has(dictionary));
    const dictionaryBytes = sum(unsent, wireBytes);
    if (!previous) this.sharedBytes += dictionaryBytes;
    this.bytes += dictionaryBytes + recordBatch.bytes;
    this.#messages.push(...unsent, recordBatch.message);
    this.recordBatches.push(recordBatch);
  }

  schema(): Promise<Uint8Array[]> {
    return streamParts([this.#schema]);
  }

  body(): Promise<Uint8Array[]> {
    return streamParts(this.#messages);
  }

  divide(bytes: number): AsyncIterable<Batch> | string {
    const [first, second] = this.recordBatches;
    if (second) return this.#halves();
    if (!first || first.message.header.int(0, 8) <= 1) {
      return `it is down to one row, beside ${this.sharedBytes} bytes of schema and dictionaries`;
    }
    if (schemaIn(this.#schema).bigEndian) return "it is one big-endian record batch, which cannot be sliced";
    return this.#slices(first, Math.max(2, Math.ceil(first.bytes / bytes)));
  }

  async *#halves(): AsyncGenerator<Batch, void> {
    const middle = Math.ceil(this.recordBatches.length / 2);
    yield new ArrowBatch(this.#schema, this.recordBatches.slice(0, middle));
    yield new ArrowBatch(this.#schema, this.recordBatches.slice(middle));
  }

  async *#slices(
    { message, dictionaries, inputBytes }: SizedRecordBatch,
    count: number,
  ): AsyncGenerator<Batch, void> {
    const arrays = await arraysOf(message, schemaIn(this.#schema).fields);
    const rows = message.header.int(0, 8);
    const step = Math.ceil(rows / count);
    for (let from = 0; from < rows; from += step) {
      const to = Math.min(rows, from + step);
      const slice = await sliceRecordBatch(arrays, from, to);
      const share = Math.round((inputBytes * (to - from)) / rows);
      yield new ArrowBatch(this.#schema, [await sized(slice, dictionaries, share)]);
    }
  }
}

/** A stream with no record batch gives a batch with no rows, which still fixes the schema. */
export async function* arrowBatches(input: Input, batchBytes: number): AsyncGenerator<Batch, void> {
  let dictionaries: Dictionaries | undefined;
  let batch: ArrowBatch | undefined;
  for await (const message of messagesIn(input)) {
    if (message.kind === HEADER.schema && dictionaries?.schema.head.equals(message.head)) {
      dictionaries.restart();
    } else if (message.kind === HEADER.schema || !dictionaries) {
      if (batch) yield batch;
      dictionaries = new Dictionaries(message);
      batch = new ArrowBatch(message);
    } else if (message.kind !== HEADER.recordBatch) {
      await dictionaries.add(message);
    } else {
      // A large record batch is sent before the next message is read, so it can stay in its file and be read
      // slice by slice.
      const large = message.body.bytes >= batchBytes;
      const recordBatch = await sized(large ? message : await kept(message), dictionaries.inForce);
      if (batch?.recordBatches.length && batch.bytes - batch.sharedBytes + recordBatch.bytes > batchBytes) {
        yield batch;
        batch = undefined;
      }
      batch ??= new ArrowBatch(dictionaries.schema);
      batch.add(recordBatch);
      if (large || batch.recordBatches.length >= MAX_RECORD_BATCHES) {
        yield batch;
        batch = undefined;
      }
    }
  }
  if (batch) yield batch;
}
