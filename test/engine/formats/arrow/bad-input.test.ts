import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { gzipSync } from "node:zlib";
import { tableFromArrays, tableFromIPC, tableToIPC } from "apache-arrow";
import { Builder } from "flatbuffers";
import { compressFrameSync } from "lz4-napi";
import { ArrowFormat } from "../../../../src/engine/formats/arrow/index.js";
import { describeBody } from "../../../../src/protocol/arrow/describe-body.js";
import type { DataType, Field } from "../../../../src/protocol/arrow/schema/field.js";
import { parseSpec } from "../../../../src/protocol/spec.js";
import { type Batch, coded, field, i32, i64, int, NONE, NULL, repeated, STRING, stream } from "./bodies.js";
import { KEYLESS, MIB, useEngine } from "./support.js";

const shuffler = useEngine({ maxBatchBytes: 32 * MIB });
const text = (value: string) => Buffer.from(value, "latin1");
const column = (type: DataType, ...children: Field[]) => field("v", type, ...children);
const ints = column(int(32));
const item = field("item", int(32));
const list = (child: Field) => column({ name: "list" }, child);
const views = column({ name: "string_view" });
const runs = (values: Field, bits = 32) =>
  column({ name: "run_end_encoded" }, field("run_ends", int(bits)), values);
const union = column({ name: "union", dense: 1, typeIds: [3] }, item);
const entries = field("entries", { name: "struct" }, field("key", int(32)), item);
const letters: Batch = { dictionary: 0, rows: 2, buffers: [NONE, i32(0, 1, 2), text("ab")] };
const four = i32(1, 2, 3, 4);
const lz4 = (plainBytes: number, frame: Uint8Array) => Buffer.concat([i64(plainBytes), frame]);

function oneValue(of: Field, ...buffers: Uint8Array[]): Buffer {
  return stream(of, { rows: 1, buffers: [NONE, ...buffers], variadicCounts: of === views ? [1] : [] });
}

function compressed(buffer: Uint8Array, codec: "lz4" | "zstd" = "lz4"): Buffer {
  return stream(ints, { rows: 4, codec, buffers: [NONE, buffer] });
}

function testEach(code: "invalid-batch" | "too-large", cases: [string, RegExp, () => Uint8Array][]): void {
  for (const [name, detail, body] of cases) test(name, () => shuffler.refuses(code, detail, body()));
}

describe("a malformed batch is refused", () => {
  const file = tableToIPC(tableFromArrays({ v: new Int32Array(9) }), "file");
  const emptyFile = tableToIPC(tableFromArrays({ v: new Int32Array(0) }), "file");
  const good = stream(ints, { rows: 4, buffers: [NONE, four] });
  const withChild = (of: Field, ...buffers: Uint8Array[]) =>
    stream(of, { rows: 1, nodes: [1, 0, 4, 0], buffers: [...buffers, NONE, four] });
  const withRuns = (rows: number, ends: Buffer) =>
    stream(runs(item), { rows, nodes: [rows, 0, 2, 0, 2, 0], buffers: [NONE, ends, NONE, four] });

  testEach("invalid-batch", [
    ["a body cut short", /does not fit/, () => good.subarray(0, -12)],
    ["bytes after the end", /malformed/, () => Buffer.concat([good, text("junk")])],
    ["a file without its footer", /footer/, () => file.subarray(0, -1)],
    ["two files end to end", /two files/, () => Buffer.concat([file, file])],
    ["an empty file after another", /footer/, () => Buffer.concat([file, emptyFile])],
    ["a file after a stream", /malformed/, () => Buffer.concat([good, file])],
    [
      "too short a buffer",
      /"v".*16 bytes for 5 values/,
      () => stream(ints, { rows: 5, buffers: [NONE, four] }),
    ],
    ["a missing buffer", /lacks/, () => stream(ints, { rows: 4, buffers: [NONE] })],
    ["a buffer too many", /more arrays or buffers/, () => oneValue(ints, four, four)],
    [
      "a buffer outside the body",
      /at 8 in/,
      () => stream(ints, { rows: 4, buffers: [four], claimed: [0, 0, 8, 16] }),
    ],
    ["shared buffers", /overlaps/, () => stream(ints, { rows: 4, buffers: [four], claimed: [0, 16, 0, 16] })],
    [
      "a short column",
      /3 values in a batch of 4/,
      () => stream(ints, { rows: 4, nodes: [3, 0], buffers: [NONE, four] }),
    ],
    [
      "nulls without validity",
      /validity/,
      () => stream(ints, { rows: 4, nodes: [4, 1], buffers: [NONE, four] }),
    ],
    ["descending offsets", /descend/, () => oneValue(column(STRING), i32(2, 1), text("abc"))],
    ["a negative offset", /negative/, () => oneValue(column(STRING), i32(-1, 1), text("abc"))],
    ["an offset past the data", /offset of 4/, () => oneValue(column(STRING), i32(0, 4), text("abc"))],
    ["a string that is not UTF-8", /UTF-8/, () => oneValue(column(STRING), i32(0, 1), text("\xc3\xa9"))],
    ["an inline view that is not UTF-8", /UTF-8/, () => oneValue(views, i32(1, 0xff, 0, 0), NONE)],
    ["a view past its buffer", /outside/, () => oneValue(views, i32(13, 0, 0, 4), Buffer.alloc(16))],
    ["a view into no buffer", /outside/, () => oneValue(views, i32(13, 0, 1, 0), Buffer.alloc(16))],
    ["a view with another prefix", /prefix/, () => oneValue(views, i32(13, 1, 0, 0), Buffer.alloc(16))],
    ["a list past its elements", /offset of 5/, () => withChild(list(item), NONE, i32(0, 5))],
    [
      "a list view past its elements",
      /past/,
      () => withChild(column({ name: "list_view" }, item), NONE, i32(3), i32(2)),
    ],
    [
      "a short fixed-size list",
      /too few/,
      () => withChild(column({ name: "fixed_size_list", size: 5 }, item), NONE),
    ],
    ["an unknown type id", /type id 2/, () => withChild(union, Uint8Array.of(2), i32(0))],
    ["a union offset past its child", /offset of 4/, () => withChild(union, Uint8Array.of(3), i32(4))],
    ["runs that do not ascend", /ascend/, () => withRuns(2, i32(2, 2))],
    ["runs that end early", /end at 2 of 3/, () => withRuns(3, i32(1, 2))],
    [
      "an index past the dictionary",
      /2 entries/,
      () => stream(coded(column(STRING)), letters, { rows: 1, buffers: [NONE, i32(2)] }),
    ],
    [
      "a dictionary that comes late",
      /0 entries/,
      () => stream(coded(column(STRING)), { rows: 1, buffers: [NONE, i32(0)] }, letters),
    ],
    ["a dictionary of no column", /no column uses/, () => stream(ints, letters)],
    ["one dictionary of two types", /another type/, () => stream([coded(ints), coded(column(STRING))])],
    ["an integer of 7 bits", /bitWidth/, () => stream(column(int(7)))],
    ["a list of nothing", /0 children/, () => stream(column({ name: "list" }))],
    [
      "a null key in a map",
      /map's entries and keys/,
      () =>
        stream(column({ name: "map" }, entries), {
          rows: 1,
          nodes: [1, 0, 1, 0, 1, 1, 1, 0],
          buffers: [NONE, i32(0, 1), NONE, i32(0), four, NONE, four],
        }),
    ],
    ["a cut LZ4 frame", /not valid lz4/, () => compressed(lz4(16, compressFrameSync(four).subarray(0, -4)))],
    [
      "a frame longer than it claims",
      /not valid lz4/,
      () => compressed(lz4(16, compressFrameSync(Buffer.alloc(MIB)))),
    ],
    ["a frame shorter than it claims", /not valid lz4/, () => compressed(lz4(32, compressFrameSync(four)))],
    ["a frame that is not ZSTD", /not valid zstd/, () => compressed(lz4(16, four), "zstd")],
    ["a length that no frame reaches", /cannot hold/, () => compressed(lz4(2 ** 40, four))],
  ]);

  test("a good frame is read after a bad one", async () => {
    await shuffler.refuses(
      "invalid-batch",
      /lz4/,
      compressed(lz4(16, compressFrameSync(four).subarray(0, -5))),
    );
    const out = await shuffler.roundTrip(compressed(lz4(16, compressFrameSync(four))));
    assert.deepEqual([...(tableFromIPC(out).getChild("v") ?? [])], [1, 2, 3, 4]);
  });
});

/** A schema of a few hundred bytes in which each struct has the next as both of its fields. */
function doublingSchema(): Uint8Array {
  const builder = new Builder();
  const table = (add: () => void) => {
    builder.startObject(6);
    add();
    return builder.endObject();
  };
  let fields = 0;
  for (let level = 0; level < 50; level++) {
    const struct = table(() => {
      builder.addFieldInt8(2, 13, 0);
      builder.addFieldOffset(5, fields, 0);
    });
    builder.startVector(4, 2, 4);
    builder.addOffset(struct);
    builder.addOffset(struct);
    fields = builder.endVector();
  }
  const schema = table(() => builder.addFieldOffset(1, fields, 0));
  const message = table(() => {
    builder.addFieldInt16(0, 4, 0);
    builder.addFieldInt8(1, 1, 0);
    builder.addFieldOffset(2, schema, 0);
  });
  builder.finish(message);
  return Buffer.concat([i32(-1, builder.asUint8Array().length), builder.asUint8Array()]);
}

describe("a small body that describes a vast one is refused, naming the limit", () => {
  const vast = 2 ** 31 - 1;
  const batchLimit = /batch takes more than the limit of \d+ bytes/;
  const rowLimit = /row takes more than the limit of 33554432 bytes/;
  const long = [NONE, i32(0, 60_000), Buffer.alloc(60_000, "a")];
  const nested = (levels: number): Field => (levels === 1 ? item : list(nested(levels - 1)));
  const listView = (child: Field) => column({ name: "list_view" }, child);
  const everything = [NONE, Buffer.alloc(4_000), Buffer.alloc(4_000, i32(1_000))];

  testEach("too-large", [
    ["nulls", batchLimit, () => stream(column(NULL), { rows: vast, buffers: [] })],
    ["no columns", batchLimit, () => stream([], { rows: vast, nodes: [], buffers: [] })],
    [
      "more rows than can be counted",
      /2147483647 rows/,
      () => stream(column(NULL), { rows: 2 ** 60, buffers: [] }),
    ],
    [
      "one long run",
      batchLimit,
      () =>
        stream(runs(column(STRING)), {
          rows: 1e6,
          nodes: [1e6, 0, 1, 0, 1, 0],
          buffers: [NONE, i32(1e6), ...long],
        }),
    ],
    [
      "one long dictionary entry",
      batchLimit,
      () =>
        stream(
          coded(column(STRING)),
          { dictionary: 0, rows: 1, buffers: long },
          { rows: 1e5, buffers: [NONE, Buffer.alloc(1e5)] },
        ),
    ],
    [
      "views of the same bytes",
      batchLimit,
      () =>
        stream(views, {
          rows: 1e5,
          variadicCounts: [1],
          buffers: [NONE, Buffer.alloc(16e5, i32(1e6, -0x563c563d, 0, 0)), Buffer.alloc(1e6, "é")],
        }),
    ],
    [
      "a list of nulls",
      rowLimit,
      () => stream(list(column(NULL)), { rows: 1, nodes: [1, 0, vast, vast], buffers: [NONE, i32(0, vast)] }),
    ],
    [
      "list views of the same elements",
      rowLimit,
      () =>
        stream(listView(listView(listView(listView(item)))), {
          rows: 1_000,
          nodes: Array(5).fill([1_000, 0]).flat(),
          buffers: [...Array(4).fill(everything).flat(), NONE, Buffer.alloc(4_000)],
        }),
    ],
    [
      "a null in place of a vast fixed-size list",
      rowLimit,
      () =>
        stream(coded(column({ name: "fixed_size_list", size: vast }, item)), {
          rows: 1,
          nodes: [1, 1],
          buffers: [i32(0), i32(0)],
        }),
    ],
    [
      "more values in a row than 16-bit run ends can count",
      /32767/,
      () =>
        stream(listView(listView(runs(item, 16))), {
          rows: 1,
          nodes: [1, 0, 2, 0, 20_000, 0, 1, 0, 1, 0],
          buffers: [
            NONE,
            i32(0),
            i32(2),
            NONE,
            i32(0, 0),
            i32(20_000, 20_000),
            NONE,
            i32(20_000),
            NONE,
            four,
          ],
        }),
    ],
    [
      "compression",
      /after decompression.*limit of 33554432/,
      () => compressed(lz4(40 * MIB, compressFrameSync(Buffer.alloc(40 * MIB)))),
    ],
    ["shared fields", /schema has more than the limit/, doublingSchema],
    ["65 levels", /64 levels/, () => stream(nested(65))],
    ["16,385 columns", /16384 columns/, () => stream(Array(16_385).fill(ints))],
    [
      "262,145 messages",
      /262144 Arrow messages/,
      () => repeated([], { rows: 0, nodes: [], buffers: [] }, 262_144),
    ],
  ]);
});

test("many tiny record batches leave the event loop its turns", () =>
  shuffler.with(KEYLESS, async (shuffle) => {
    let turns = 0;
    let waiting = setImmediate(function count() {
      turns++;
      waiting = setImmediate(count);
    });
    const body = repeated(ints, { rows: 1, buffers: [NONE, four] }, 100_000);
    // It ends in the metadata, so that every turn was given by the loop over messages.
    const cut = body.subarray(0, -12);
    const format = ArrowFormat.fromSchema([body], parseSpec(KEYLESS));
    await assert.rejects(format.prepare([cut], 0, undefined as never), /does not fit/);
    clearImmediate(waiting);
    assert.ok(turns > 3, `${turns} turns`);
    assert.equal((await shuffle.write(body)).rows, 100_000);
  }));

describe("a body of another format is refused for what it looks like", () => {
  for (const [looks, body] of [
    ["CSV", text("id,name\n1,Ada\n")],
    ["JSON", text(' [{"id": 1}]')],
    ["Parquet", text("PAR1\x15\x04\x15")],
    ["gzip", gzipSync(stream(ints))],
  ] as const) {
    test(looks, () => shuffler.refuses("invalid-batch", new RegExp(`looks like ${looks}`), body));
  }
  test("nothing at all", () => shuffler.refuses("invalid-batch", /is empty/, NONE));
  test("Arrow is told from tuples", () => {
    assert.equal(describeBody(stream(ints)), "an Arrow stream");
    assert.equal(describeBody(stream(ints).subarray(4)), "an Arrow stream");
    assert.equal(describeBody(i32(-1, 8, 0, 0, 5)), undefined);
  });
});
