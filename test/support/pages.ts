/** Tuples and slotted pages, written from docs/page-format.md and sharing no code with the engine. */
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";

/** zlib's own CRC-32, from the trailer of a gzip stream. */
export function crc32(bytes: Uint8Array): number {
  const gzip = gzipSync(bytes, { level: 0 });
  return gzip.readUInt32LE(gzip.length - 8);
}

export function fixedTuple(key: number | bigint, tupleBytes: number, mark = 0, keyBytes = 4): Buffer {
  const tuple = Buffer.alloc(tupleBytes + 8, mark);
  tuple.writeBigUInt64LE(BigInt(key));
  return tuple.fill(mark, keyBytes).subarray(0, tupleBytes);
}

export function variableTuple(key: number | bigint, payload: Uint8Array, keyBytes = 4): Buffer {
  const head = Buffer.alloc(keyBytes + 8);
  head.writeBigUInt64LE(BigInt(key));
  head.writeUInt32LE(payload.length, keyBytes);
  return Buffer.concat([head.subarray(0, keyBytes + 4), payload]);
}

/** Checks everything that the format promises, and gives the page's tuples as they were posted. */
export function parsePage(bytes: Uint8Array) {
  const page = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  assert.equal(page.toString("latin1", 0, 4), "CRPG");
  assert.equal(page.readUInt32LE(4), crc32(page.subarray(8)));
  assert.equal(page.readUInt16LE(8), 1);
  assert.equal(page.readUInt32LE(12), page.length);
  assert.deepEqual(page.subarray(38, 64), Buffer.alloc(26));
  const [variable, rows, slotBytes] = [
    page.readUInt16LE(10) & 1,
    page.readUInt32LE(20),
    page.readUInt32LE(32),
  ];
  let dataBytes = 0;
  const tuples = Array.from({ length: rows }, (_, row) => {
    const slot = page.subarray(64 + row * slotBytes, 64 + (row + 1) * slotBytes);
    if (!variable) return slot;
    const [offset, length] = [slot.readUInt32LE(slotBytes - 8), slot.readUInt32LE(slotBytes - 4)];
    dataBytes += length;
    assert.equal(offset, dataBytes);
    const start = page.length - offset;
    return Buffer.concat([slot.subarray(0, -8), slot.subarray(-4), page.subarray(start, start + length)]);
  });
  const gap = page.subarray(64 + rows * slotBytes, page.length - dataBytes);
  assert.ok(page.length % 8 === 0 && gap.length < 8 && gap.every((byte) => byte === 0));
  return {
    partition: page.readUInt32LE(16),
    number: Number(page.readBigUInt64LE(24)),
    bytes: page.length,
    tuples,
  };
}

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Rows in a form that compares without regard to order. */
export function sortedHex(tuples: readonly Buffer[]): string[] {
  return tuples.map((tuple) => tuple.toString("hex")).sort();
}
