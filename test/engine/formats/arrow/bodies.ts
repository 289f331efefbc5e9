/** Arrow bodies laid out by hand, which may say things that no library would write. */

import { batchMessage, endOfStream, schemaMessage } from "../../../../src/protocol/arrow/ipc/write.js";
import type { DataType, Field } from "../../../../src/protocol/arrow/schema/field.js";
import type { Codec } from "../../../../src/protocol/types.js";

export const NONE = new Uint8Array();
export const NULL: DataType = { name: "null" };
export const STRING: DataType = { name: "string" };

export function int(bitWidth: number): DataType {
  return { name: "int", bitWidth, signed: 1 };
}

export function field(name: string, type: DataType, ...children: Field[]): Field {
  return { name, type, children, nullable: true, dictionary: undefined, metadata: [] };
}

export function coded(values: Field, indexBits = 8, number = 0): Field {
  return { ...values, dictionary: { number, index: int(indexBits), ordered: false } };
}

export function i32(...values: number[]): Buffer {
  return Buffer.from(new Int32Array(values).buffer);
}

export function i64(...values: (number | bigint)[]): Buffer {
  return Buffer.from(new BigInt64Array(values.map(BigInt)).buffer);
}

export interface Batch {
  readonly rows: number;
  /** A length and a count of nulls each. By default there is one array, with no nulls. */
  readonly nodes?: readonly number[];
  readonly buffers: readonly Uint8Array[];
  /** The offsets and lengths to claim, if not the true ones. */
  readonly claimed?: readonly number[];
  readonly variadicCounts?: readonly number[];
  readonly dictionary?: number;
  readonly codec?: Codec;
}

function message(batch: Batch): Buffer {
  const spans: number[] = [];
  let bodyBytes = 0;
  const body = batch.buffers.map((buffer) => {
    const padded = Buffer.concat([buffer], Math.ceil(buffer.length / 8) * 8);
    spans.push(bodyBytes, buffer.length);
    bodyBytes += padded.length;
    return padded;
  });
  const metadata = batchMessage({
    dictionary: batch.dictionary,
    codec: batch.codec,
    rows: batch.rows,
    nodes: new Float64Array(batch.nodes ?? [batch.rows, 0]),
    buffers: new Float64Array(batch.claimed ?? spans),
    variadicCounts: new Float64Array(batch.variadicCounts ?? []),
    bodyBytes,
  });
  return Buffer.concat([metadata, ...body]);
}

export function stream(fields: Field | Field[], ...batches: Batch[]): Buffer {
  const schema = schemaMessage({ fields: [fields].flat(), metadata: [] });
  return Buffer.concat([schema, ...batches.map(message), endOfStream()]);
}

/** A stream whose one record batch comes `times` over. */
export function repeated(fields: Field | Field[], batch: Batch, times: number): Buffer {
  const one = message(batch);
  return Buffer.concat([
    stream(fields).subarray(0, -8),
    Buffer.alloc(one.length * times, one),
    endOfStream(),
  ]);
}
