/** Walks the IPC messages of a posted body, and checks their metadata. Native code checks the buffers later. */

import { describeBody } from "../../../../protocol/arrow/describe-body.js";
import { HEADER, METADATA_V5, PAIR_BYTES } from "../../../../protocol/arrow/ipc/constants.js";
import { claimsToBeArrow, type Frame, framesOf, viewOf } from "../../../../protocol/arrow/ipc/framing.js";
import type { PostedSchema } from "../../../../protocol/arrow/ipc/read-schema.js";
import type { Table } from "../../../../protocol/arrow/ipc/table.js";
import {
  MAX_ARRAYS,
  MAX_BATCH_FIELDS,
  MAX_BUFFERS,
  MAX_MESSAGES,
  MAX_ROWS,
} from "../../../../protocol/arrow/limits.js";
import { malformed, tooMany } from "../../../../protocol/arrow/refusals.js";
import { CroupierError } from "../../../../protocol/errors.js";
import type { InputHandle } from "../../../native/handles.js";
import { Pacer } from "../pacer.js";
import { type BatchMessage, MessageList } from "./message-list.js";

/** A posted schema that has been matched to the shuffle's. */
export interface Input {
  readonly schema: PostedSchema;
  /** Whether a column of row labels must be made for it: see `SchemaMatch`. */
  readonly needsLabels: boolean;
  readonly handle: InputHandle;
}

export interface BodyMetadata {
  /** The schema of each stream. */
  readonly inputs: InputHandle[];
  readonly messages: MessageList;
  /** The messages that must be unpacked, being compressed or big-endian, by their index in `messages`. */
  readonly packed: Map<number, BatchMessage>;
  readonly rows: number;
  /** How many of the rows need a label. */
  readonly unlabelledRows: number;
}

/** The IPC messages of one part of a body. If it is not Arrow at all, the error says what it looks like. */
export function arrowFrames(part: Uint8Array): Generator<Frame> {
  if (claimsToBeArrow(part)) return framesOf(viewOf(part));
  const looks = describeBody(part);
  const found = part.length === 0 ? "is empty" : looks ? `looks like ${looks}` : "starts with other bytes";
  const remedy = looks === "gzip" ? "Send it with Content-Encoding: gzip" : "Convert it to Arrow IPC";
  throw new CroupierError(
    "invalid-batch",
    `An Arrow stream or file was expected, and the body ${found}. ${remedy}.`,
  );
}

// The numbers that are passed to a `Table` below are the positions of fields in Arrow's Message.fbs.

function dictionaryNumber(header: Table, schema: PostedSchema): number {
  const id = header.id(0);
  return schema.dictionaryNumbers.get(id) ?? malformed(`no column uses dictionary ${id}`);
}

function batchOf(frame: Frame, schema: PostedSchema, part: number, stream: number): BatchMessage {
  const { header, kind } = frame;
  const isDictionary = kind === HEADER.dictionaryBatch;
  if (!isDictionary && kind !== HEADER.recordBatch) {
    malformed(`the message at byte ${frame.metadata.at} is of kind ${kind}, which is no batch`);
  }
  const recordBatch = isDictionary
    ? (header.table(1) ?? malformed("a dictionary batch has no data"))
    : header;
  const rows = recordBatch.int(0, 8);
  if (rows < 0) malformed(`a batch has ${rows} rows`);
  if (rows > MAX_ROWS) tooMany("The batch", MAX_ROWS, "rows", "Split it.");
  return {
    part,
    stream,
    dictionary: isDictionary ? dictionaryNumber(header, schema) : undefined,
    delta: isDictionary && header.bool(2),
    bigEndian: schema.bigEndian,
    unionValidity: frame.version < METADATA_V5,
    codec: frame.codec,
    rows,
    nodes: recordBatch.vector(1, PAIR_BYTES),
    buffers: recordBatch.vector(2, PAIR_BYTES),
    variadicCounts: recordBatch.vector(4, 8),
    body: frame.body,
  };
}

/** Counts what a body holds, and refuses it as soon as it passes a limit. */
class Totals {
  rows = 0;
  #messages = 0;
  #arrays = 0;
  #buffers = 0;
  #fields = 0;

  addSchema({ fieldCount }: PostedSchema, repeated: boolean): void {
    this.add(fieldCount, 0, 0);
    this.#fields += repeated ? 0 : fieldCount;
    if (this.#fields > MAX_BATCH_FIELDS) {
      tooMany("The batch", MAX_BATCH_FIELDS, "fields in differing schemas", "Give its streams one schema.");
    }
  }

  add(arrays: number, buffers: number, rows: number): void {
    const remedy = "Join its record batches into larger ones, or send fewer at a time.";
    this.#messages += 1;
    this.#arrays += arrays;
    this.#buffers += buffers;
    this.rows += rows;
    if (this.#messages > MAX_MESSAGES) tooMany("The batch", MAX_MESSAGES, "Arrow messages", remedy);
    if (this.#arrays > MAX_ARRAYS) tooMany("The batch", MAX_ARRAYS, "Arrow arrays", remedy);
    if (this.#buffers > MAX_BUFFERS) tooMany("The batch", MAX_BUFFERS, "Arrow buffers", remedy);
    if (this.rows > MAX_ROWS) tooMany("The batch", MAX_ROWS, "rows", "Split it.");
  }
}

/** `inputOf` is called for each schema message, with the part that holds it, to match it to the shuffle's schema. */
export async function readMetadata(
  parts: readonly Uint8Array[],
  inputOf: (frame: Frame, part: Uint8Array) => Input,
): Promise<BodyMetadata> {
  const inputs: InputHandle[] = [];
  const messages = new MessageList();
  const packed = new Map<number, BatchMessage>();
  const totals = new Totals();
  const pacer = new Pacer();
  let input: Input | undefined;
  let unlabelledRows = 0;
  for (const [number, part] of (parts.length > 0 ? parts : [new Uint8Array()]).entries()) {
    for (const frame of arrowFrames(part)) {
      if (frame.kind === HEADER.schema || !input) {
        input = inputOf(frame, part);
        totals.addSchema(input.schema, input.handle === inputs.at(-1));
        inputs.push(input.handle);
      } else {
        const message = batchOf(frame, input.schema, number, inputs.length - 1);
        const rows = message.dictionary === undefined ? message.rows : 0;
        totals.add(message.nodes.bytes / PAIR_BYTES, message.buffers.bytes / PAIR_BYTES, rows);
        if (input.needsLabels) unlabelledRows += rows;
        const index = messages.add(message);
        if (message.codec || message.bigEndian) packed.set(index, message);
      }
      if (pacer.due()) await pacer.pause();
    }
  }
  return { inputs, messages, packed, rows: totals.rows, unlabelledRows };
}
