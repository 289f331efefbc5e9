import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import {
  Dictionary,
  Int8,
  RecordBatchReader,
  Table,
  tableFromArrays,
  tableFromIPC,
  tableFromJSON,
  tableToIPC,
  Utf8,
  vectorFromArray,
} from "apache-arrow";
import { MIB, streamOf, useEngine } from "./support.js";

const shuffler = useEngine();
const rowsOf = (table: Table) => table.toArray().map(String);

test("what Arrow JS writes comes back the same, each key in one partition", () =>
  shuffler.with({ partitions: 4, key: "city" }, async (shuffle) => {
    const tables = [0, 1].map((batch) =>
      tableFromJSON(
        Array.from({ length: 500 }, (_, i) => ({
          city: `city ${(i + batch * 7) % 20}`,
          amount: i % 9 === 4 ? null : i / 4,
          big: BigInt(i) << 50n,
          paid: i % 2 === 0,
          at: new Date(1_700_000_000_123 + i),
          sizes: [i, i + 1],
          owner: { name: `owner ${i % (3 + batch)}`, age: i },
        })),
      ),
    );
    await shuffle.write(tableToIPC(tables[0] as Table, "stream"));
    await shuffle.write(tableToIPC(tables[1] as Table, "file"));
    await shuffle.seal();
    const partitions: Table[] = [];
    for (let p = 0; p < 4; p++) partitions.push(tableFromIPC(await streamOf(shuffle, p)));
    assert.deepEqual(partitions.flatMap(rowsOf).sort(), tables.flatMap(rowsOf).sort());
    assert.equal(partitions.flatMap((table) => [...new Set(table.getChild("city"))]).length, 20);
    assert.equal(String(partitions[0]?.schema), String(tables[0]?.schema));
  }));

test("Arrow JS reads a dictionary that had to be replaced", async () => {
  const words = [0, 1, 2].map((batch) => Array.from({ length: 100 }, (_, i) => `${batch}/${i}`));
  const bodies = words.map((each) =>
    tableToIPC(new Table({ v: vectorFromArray(each, new Dictionary(new Utf8(), new Int8())) })),
  );
  const table = tableFromIPC(await shuffler.roundTrip(...bodies));
  assert.deepEqual([...(table.getChild("v") ?? [])].sort(), words.flat().sort());
});

test("the real flights come back", async () => {
  const flights = await readFile(
    new URL("../../../../node_modules/vega-datasets/data/flights-200k.arrow", import.meta.url),
  );
  const [sent, received] = [flights, await shuffler.roundTrip(flights)].map((arrow) => tableFromIPC(arrow));
  for (const { name } of sent?.schema.fields ?? []) {
    assert.deepEqual(received?.getChild(name)?.toArray().sort(), sent?.getChild(name)?.toArray().toSorted());
  }
  assert.equal(received?.numRows, 200_000);
});

test("a record batch stays a few MiB however many strings share a key, so no offset can overflow", async () => {
  const text = vectorFromArray(Array(2_000).fill("x".repeat(10_000)), new Utf8());
  const body = tableToIPC(tableFromArrays({ k: new Int8Array(2_000) }).assign(new Table({ text })));
  const batches = RecordBatchReader.from(await shuffler.roundTrip(body, body)).readAll();
  assert.equal(
    batches.reduce((rows, batch) => rows + batch.numRows, 0),
    4_000,
  );
  assert.ok(batches.every((batch) => batch.numRows * 10_000 < 3 * MIB));
});
