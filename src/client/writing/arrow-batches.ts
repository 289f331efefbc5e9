/** Cuts Arrow IPC into batches, each a stream of its own with the schema and the dictionaries that it needs. */

import { sum } from "../../common/collections.js";
import { HEADER } from "../../protocol/arrow/ipc/constants.js";
import { arraysOf, plainBytes } from "../arrow/arrays.js";
import { Dictionaries } from "../arrow/dictionaries.js";
import { kept, type Message, messagesIn, schemaIn, streamParts } from "../arrow/messages.js";
import { sliceRecords } from "../arrow/slice.js";
import type { Input } from "../bytes/input.js";
import { MAX_BATCH_RECORDS } from "../limits.js";
import type { Batch } from "./batch.js";

/** A record batch, with the dictionaries that were in force for it. */
interface Records {
  readonly message: Message;
  readonly bytes: number;
  readonly inputBytes: number;
  readonly dictionaries: readonly Message[];
}

const wireBytes = ({ head, body }: Message) => head.length + body.bytes;

async function recordsOf(
  message: Message,
  dictionaries: readonly Message[],
  inputBytes = wireBytes(message),
): Promise<Records> {
  return { message, dictionaries, inputBytes, bytes: message.head.length + (await plainBytes(message)) };
}

class ArrowBatch implements Batch {
  readonly records: Records[] = [];
  readonly #schema: Message;
  readonly #messages: Message[];
  bytes: number;
  sharedBytes: number;

  constructor(schema: Message, records: readonly Records[] = []) {
    this.#schema = schema;
    this.#messages = [schema];
    this.bytes = this.sharedBytes = wireBytes(schema);
    for (const each of records) this.add(each);
  }

  get inputBytes(): number {
    return sum(this.records, ({ inputBytes }) => inputBytes);
  }

  add(records: Records): void {
    const previous = this.records.at(-1)?.dictionaries;
    const sent = new Set(previous);
    const unsent = records.dictionaries.filter((dictionary) => !sent.has(dictionary));
    const dictionaryBytes = sum(unsent, wireBytes);
    if (!previous) this.sharedBytes += dictionaryBytes;
    this.bytes += dictionaryBytes + records.bytes;
    this.#messages.push(...unsent, records.message);
    this.records.push(records);
  }

  schema(): Promise<Uint8Array[]> {
    return streamParts([this.#schema]);
  }

  body(): Promise<Uint8Array[]> {
    return streamParts(this.#messages);
  }

  divide(bytes: number): AsyncIterable<Batch> | string {
    const [first, second] = this.records;
    if (second) return this.#halves();
    if (!first || first.message.header.int(0, 8) <= 1) {
      return `it is down to one row, beside ${this.sharedBytes} bytes of schema and dictionaries`;
    }
    if (schemaIn(this.#schema).bigEndian) return "it is one big-endian record batch, which cannot be sliced";
    return this.#slices(first, Math.max(2, Math.ceil(first.bytes / bytes)));
  }

  async *#halves(): AsyncGenerator<Batch, void> {
    const middle = Math.ceil(this.records.length / 2);
    yield new ArrowBatch(this.#schema, this.records.slice(0, middle));
    yield new ArrowBatch(this.#schema, this.records.slice(middle));
  }

  async *#slices({ message, dictionaries, inputBytes }: Records, count: number): AsyncGenerator<Batch, void> {
    const arrays = await arraysOf(message, schemaIn(this.#schema).fields);
    const rows = message.header.int(0, 8);
    const step = Math.ceil(rows / count);
    for (let from = 0; from < rows; from += step) {
      const to = Math.min(rows, from + step);
      const slice = await sliceRecords(arrays, from, to);
      const share = Math.round((inputBytes * (to - from)) / rows);
      yield new ArrowBatch(this.#schema, [await recordsOf(slice, dictionaries, share)]);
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
      // A large one goes out at once, so it can stay in its file and be read slice by slice.
      const large = message.body.bytes >= batchBytes;
      const records = await recordsOf(large ? message : await kept(message), dictionaries.inForce);
      if (batch?.records.length && batch.bytes - batch.sharedBytes + records.bytes > batchBytes) {
        yield batch;
        batch = undefined;
      }
      batch ??= new ArrowBatch(dictionaries.schema);
      batch.add(records);
      if (large || batch.records.length >= MAX_BATCH_RECORDS) {
        yield batch;
        batch = undefined;
      }
    }
  }
  if (batch) yield batch;
}
