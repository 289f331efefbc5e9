import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { tableFromIPC } from "apache-arrow";
import { compressFrameSync } from "lz4-napi";
import { ArrowFormat, emptyStream } from "../../../../src/engine/formats/arrow/index.js";
import type { DataType, Field } from "../../../../src/protocol/arrow/schema/field.js";
import { parseSpec } from "../../../../src/protocol/spec.js";
import { coded, field, i32, i64, int, NONE, NULL, STRING, stream } from "./bodies.js";
import { KEYLESS, refusal, streamOf, useEngine } from "./support.js";

const shuffler = useEngine();
const id = field("id", int(32));
const name = field("name", STRING);
const required = (of: Field): Field => ({ ...of, nullable: false });
const listOf = (child: Field) => field("tags", { name: "list" }, child);
const valuesOf = (arrow: Uint8Array) => [...(tableFromIPC(arrow).getChildAt(0) ?? [])];

describe("a batch whose values do not fit the schema is refused, naming the column", () => {
  const instant = (timezone: string): DataType => ({ name: "timestamp", unit: 2, timezone });
  const cases: [string, RegExp, Field[], Field[]][] = [
    ["another width", /"id" is int64 in this batch and int32 in/, [id], [field("id", int(64))]],
    ["binary for a string", /"name" is binary .* string in/, [name], [field("name", { name: "binary" })]],
    ["another zone", /tz=UTC.*timestamp\[us\] in/, [field("at", instant(""))], [field("at", instant("UTC"))]],
    ["another offset", /tz=\+01:00.*tz=UTC/, [field("at", instant("UTC"))], [field("at", instant("+01:00"))]],
    [
      "a zone that is UTC in winter",
      /London/,
      [field("at", instant("UTC"))],
      [field("at", instant("Europe/London"))],
    ],
    ["a first batch typed null", /"id" is int32 .* null in .*PUT \/schema/, [field("id", NULL)], [id]],
    ["a missing column", /lacks the column "name"/, [id, name], [id]],
    ["an extra column", /"name" of type string/, [id], [id, name]],
    ["another element", /"tags.id" is string .* int32 in/, [listOf(id)], [listOf(name)]],
    [
      "a wider index in a list",
      /indices=int32.*indices=int8/,
      [listOf(coded(name))],
      [listOf(coded(name, 32))],
    ],
  ];
  for (const [title, detail, fixed, posted] of cases) {
    test(title, () => shuffler.refuses("schema-mismatch", detail, stream(fixed), stream(posted)));
  }

  test("a null where there may be none", async () => {
    const refuses = (fixed: Field, batch: Buffer) =>
      shuffler.refuses("schema-mismatch", /id" is nullable in this batch/, stream(fixed), batch);
    await refuses(required(id), stream(id, { rows: 2, nodes: [2, 1], buffers: [i32(1), i32(5, 6)] }));
    await refuses(required(id), stream(field("id", NULL), { rows: 1, buffers: [] }));
    const inList = { rows: 1, nodes: [1, 0, 2, 1], buffers: [NONE, i32(0, 2), i32(1), i32(5, 6)] };
    await refuses(listOf(required(id)), stream(listOf(id), inList));
  });

  test("a second stream in the same body", () =>
    shuffler.refuses("schema-mismatch", /lacks/, Buffer.concat([stream(id), stream(name)])));
});

test("the names of one time zone are taken for each other", async () => {
  for (const zones of [
    [
      "UTC",
      "Etc/UTC",
      "+00:00",
      "-00:00",
      "+0000",
      "Z",
      "utc",
      "GMT",
      "Etc/GMT",
      "Etc/GMT+0",
      "Zulu",
      "Etc/UCT",
    ],
    ["+05:00", "+0500", "Etc/GMT-5"],
    ["Asia/Kolkata", "Asia/Calcutta"],
    ["America/New_York", "US/Eastern"],
  ]) {
    const row = { rows: 1, buffers: [NONE, i64(7)] };
    const batches = zones.map((timezone) =>
      stream(field("at", { name: "timestamp", unit: 1, timezone }), row),
    );
    const table = tableFromIPC(await shuffler.roundTrip(...batches));
    assert.equal(table.schema.fields[0].type.timezone, zones[0]);
    assert.deepEqual(
      [...table.getChild("at")],
      zones.map(() => 7),
    );
  }
});

describe("a value that its type rules out is carried as it is", () => {
  const cases: [string, DataType, Buffer][] = [
    ["a decimal beyond its precision", { name: "decimal", bitWidth: 128, precision: 2 }, i64(-12_345, -1)],
    ["a wide one", { name: "decimal", bitWidth: 256, precision: 2 }, i64(-12_345, 7, 8, 9)],
    ["a time beyond a day", { name: "time", unit: 0 }, i32(86_400)],
    ["a date within a day", { name: "date", unit: 1 }, i64(1)],
  ];
  for (const [title, type, value] of cases) {
    test(title, async () => {
      const body = stream(field("v", type), { rows: 1, buffers: [NONE, value] });
      const { values } = tableFromIPC(await shuffler.roundTrip(body)).getChild("v").data[0];
      assert.deepEqual(Buffer.from(values.buffer, values.byteOffset, value.length), value);
    });
  }
});

describe("a key", () => {
  const refuses = (key: string, detail: RegExp, fields: Field[]) =>
    shuffler.with({ partitions: 2, key }, (shuffle) =>
      assert.rejects(shuffle.write(stream(fields)), refusal("schema-mismatch", detail)),
    );
  test("must be there", () =>
    refuses("Name", /"Name" is not in the schema.*Did you mean "name"/, [id, name]));
  test("must be one column", () => refuses("id", /ambiguous/, [id, id]));
  test("must hold no map", () => {
    const map = field("pairs", { name: "map" }, field("entries", { name: "struct" }, name, id));
    return refuses("tags", /"tags".*list<pairs: map.*without a map/, [listOf(map)]);
  });

  test("that its partitioner refuses leaves the batch out whole", () =>
    shuffler.with({ partitions: 3, partitioner: "column", key: "id" }, async (shuffle) => {
      const entries = { dictionary: 0, rows: 3, buffers: [NONE, i32(2, 0, 3)] };
      const batch = (...indexes: number[]) =>
        stream(coded(id, 32), entries, { rows: indexes.length, buffers: [NONE, i32(...indexes)] });
      await assert.rejects(shuffle.write(batch(0, 1, 2)), { code: "invalid-batch" });
      await shuffle.write(batch(0, 1, 0));
      await shuffle.seal();
      assert.deepEqual(valuesOf(await streamOf(shuffle, 2)), [2, 2]);
    }));
});

describe("unusual but valid buffers are read", () => {
  const reads = async (body: Uint8Array, values: unknown[]) =>
    assert.deepEqual(valuesOf(await shuffler.roundTrip(body)), values);
  const shifted = stream(name, {
    rows: 2,
    buffers: [NONE, i32(3, 4, 6), Buffer.from("\xff\xff\xffabc", "latin1")],
  });

  test("offsets that do not start at 0", () => reads(shifted, ["a", "bc"]));
  test("an empty offsets buffer", () => reads(stream(name, { rows: 0, buffers: [NONE, NONE, NONE] }), []));
  test("a body at an odd address", () =>
    reads(Buffer.concat([Buffer.alloc(1), shifted]).subarray(1), ["a", "bc"]));
  test("junk under a null", () =>
    reads(
      stream(name, { rows: 2, nodes: [2, 1], buffers: [i32(2), i32(0, 1, 2), Uint8Array.of(0xff, 97)] }),
      [null, "a"],
    ));
  test("only nulls, and no dictionary", () =>
    reads(stream(coded(name), { rows: 1, nodes: [1, 1], buffers: [i32(0), i32(9)] }), [null]));
  test("some buffers left uncompressed", () => {
    const offsets = Buffer.concat([i64(-1), i32(0, 3)]);
    const data = Buffer.concat([i64(3), compressFrameSync("abc")]);
    return reads(stream(name, { rows: 1, codec: "lz4", buffers: [NONE, offsets, data] }), ["abc"]);
  });
});

describe("a format", () => {
  const spec = parseSpec(KEYLESS);
  const formatOf = (...fields: Field[]) => ArrowFormat.fromSchema([stream(fields)], spec);

  test("has the same schema as one that differs only in remarks", () => {
    const check = (ours: Field[], theirs: Field[]) => () =>
      formatOf(...ours).schema.checkSame(formatOf(...theirs));
    assert.doesNotThrow(check([id, name], [{ ...id, metadata: [["a", "b"]] }, name]));
    assert.throws(check([id, name], [name, id]), { code: "schema-mismatch" });
    assert.throws(check([id], [required(id)]), { code: "schema-mismatch" });
    assert.throws(
      check([id], [{ ...id, metadata: [["ARROW:extension:name", "b"]] }]),
      /"id".*extension type/,
    );
  });

  test("is restored as it was saved, or not at all", () => {
    const format = formatOf(id, listOf(coded(name)));
    const saved = format.save();
    assert.deepEqual(ArrowFormat.restore(saved, spec).schemaStream(), format.schemaStream());
    for (let at = 0; at < saved.length; at++) {
      const damaged = saved.map((byte, index) => (index === at ? byte ^ 1 : byte));
      assert.throws(() => ArrowFormat.restore(damaged, spec), { code: "corrupt" });
    }
  });

  test("that is never fixed reads as a stream with no columns", () => {
    assert.deepEqual(tableFromIPC(emptyStream()).schema.fields, []);
  });
});
