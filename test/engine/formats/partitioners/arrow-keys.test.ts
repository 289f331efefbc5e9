import assert from "node:assert/strict";
import { test } from "node:test";
import * as arrow from "apache-arrow";
import type { SpecInput } from "../../../../src/protocol/spec-schema.js";
import { collect } from "../../../support/pages.js";
import { arrowRows, placement, useShuffles } from "./placement.js";

const withShuffle = useShuffles();

function batchOf(keys: arrow.Vector, firstRow = 0): Uint8Array {
  const row = arrow.makeVector(Int32Array.from({ length: keys.length }, (_, at) => firstRow + at));
  return arrow.tableToIPC(new arrow.Table({ row, k: keys }));
}

/** Writes each vector of keys as a batch. */
function place(spec: SpecInput, ...batches: arrow.Vector[]): Promise<number[]> {
  return withShuffle({ ...spec, key: "k" }, async (shuffle) => {
    let rows = 0;
    for (const keys of batches) {
      await shuffle.write(batchOf(keys, rows));
      rows += keys.length;
    }
    return placement(shuffle, spec.partitions, arrowRows);
  });
}

test("hash puts 0 to 9 in the same partitions whatever their type", async () => {
  const digits = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];
  const ofInt32 = await place({ partitions: 200 }, arrow.makeVector(Int32Array.from(digits)));
  assert.deepEqual(ofInt32.slice(0, 2), [1, 124]);
  for (const keys of [
    BigInt64Array.from(digits, BigInt),
    Float64Array.from(digits),
    Uint8Array.from(digits),
  ]) {
    assert.deepEqual(await place({ partitions: 200 }, arrow.makeVector(keys)), ofInt32);
  }
});

test("hash gives one partition each to zeros, NaNs and nulls over junk", async () => {
  const bits = BigUint64Array.of(0n, 1n << 63n, 0x7ff8000000000000n, 0xfff0000000000123n, 17n, 99n << 52n);
  const data = new Float64Array(bits.buffer);
  const nullBitmap = Uint8Array.of(0b001111);
  const keys = arrow.makeVector(
    arrow.makeData({ type: new arrow.Float64(), data, nullBitmap, nullCount: 2 }),
  );
  assert.deepEqual(await place({ partitions: 200 }, keys), [1, 1, 179, 179, 108, 108]);
});

test("hash reads a dictionary's values, not its codes", async () => {
  const type = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8());
  const first = arrow.vectorFromArray(["a", "croupier", null], type);
  const second = arrow.vectorFromArray(["croupier", "", "a"], type);
  assert.deepEqual(await place({ partitions: 200 }, first, second), [193, 132, 108, 132, 194, 193]);
});

function listOf(items: arrow.DataType, ...lists: (unknown[] | null)[]): arrow.Vector {
  return arrow.vectorFromArray(lists, new arrow.List(new arrow.Field("item", items, true)));
}

test("hash gives lists the partitions of its test vectors, and takes a batch that types them null", async () => {
  const keys = listOf(new arrow.Int32(), [], [1, 2], [null], null);
  const untyped = arrow.vectorFromArray([null], new arrow.Null());
  assert.deepEqual(await place({ partitions: 200 }, keys, untyped), [194, 5, 49, 108, 108]);
});

test("latest tells nested keys apart, and counts all zeros and all NaNs as one", () =>
  withShuffle({ partitions: 1, key: "k" }, async (shuffle) => {
    const otherNan = new Float64Array(BigUint64Array.of(0xfff8000000000123n).buffer)[0];
    const long = Array.from({ length: 40 }, (_, at) => at);
    const older = [[0, 1], [Number.NaN], [], null, [null], [...long, 0]];
    const newer = [[-0, 1], [otherNan], [], null, [null], [...long, -0]];
    const others = [[1, 0], [0], [0, 1, null], [...long, 1]];
    await shuffle.write(batchOf(listOf(new arrow.Float64(), ...older, ...newer, ...others)));
    await shuffle.seal();
    const rows = arrowRows(Buffer.concat(await collect(shuffle.stream(0, { latest: "row", sort: ["row"] }))));
    assert.deepEqual([...rows], [6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);
  }));

test("range takes ISO dates, and puts nulls first", async () => {
  const days = ["2023-12-31", "2024-01-01", "2024-07-01", "2024-07-02"].map((day) => new Date(day));
  const keys = arrow.vectorFromArray([...days, null], new arrow.DateDay());
  const boundaries = ["2024-01-01", "2024-07-01T06:00+02:00"];
  assert.deepEqual(await place({ partitions: 3, partitioner: "range", boundaries }, keys), [0, 1, 1, 2, 0]);
});

const int32s = (...values: (number | null)[]) => arrow.vectorFromArray(values, new arrow.Int32());

test("column follows the key, and refuses a null or a negative one", async () => {
  const spec = { partitions: 4, partitioner: "column" } as const;
  assert.deepEqual(await place(spec, int32s(3, 0, 2)), [3, 0, 2]);
  await assert.rejects(place(spec, int32s(1, null)), { code: "invalid-batch", message: /"k" holds a null/ });
  await assert.rejects(place(spec, int32s(1, -1)), { code: "invalid-batch", message: /"k" holds -1/ });
});

const strings = arrow.vectorFromArray(["a"], new arrow.Utf8());
const floats = arrow.makeVector(Float64Array.of(1));
const halves = arrow.vectorFromArray([1], new arrow.Float16());
const lists = listOf(new arrow.Int32(), [1]);

const MISMATCHES: [string, Partial<SpecInput>, arrow.Vector, RegExp][] = [
  ["a list under kafka", { partitioner: "kafka" }, lists, /"k".*list.*choose "hash"/i],
  ["a list under range", { partitioner: "range", boundaries: [1, 2] }, lists, /"k".*list/i],
  [
    "a list of half floats under spark",
    { partitioner: "spark" },
    listOf(new arrow.Float16(), [1]),
    /"k".*spark/,
  ],
  ["a string under modulo", { partitioner: "modulo" }, strings, /"k".*(utf8|string).*integers/i],
  ["a float under column", { partitioner: "column" }, floats, /"k".*(float|double).*integers/i],
  ["a float under iceberg", { partitioner: "iceberg" }, floats, /"k".*(float|double).*iceberg/i],
  ["a half float under spark", { partitioner: "spark" }, halves, /"k".*float.*spark/i],
  ["a half float under kafka", { partitioner: "kafka" }, halves, /"k".*float.*kafka/i],
  ["strings with numeric boundaries", { partitioner: "range", boundaries: [1, 2] }, strings, /"k".*a string/],
  [
    "numbers with boundaries in text order",
    { partitioner: "range", boundaries: ["10", "9"] },
    floats,
    /ascend/,
  ],
];

for (const [name, spec, keys, message] of MISMATCHES) {
  test(`refuses ${name}`, () =>
    assert.rejects(place({ partitions: 3, ...spec }, keys), { code: "schema-mismatch", message }));
}
