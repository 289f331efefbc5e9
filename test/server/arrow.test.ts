import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { type Table, tableFromArrays, tableFromIPC, tableToIPC } from "apache-arrow";
import { Child, ROOT, scratchFolder } from "../support/command.js";
import { assertProblem } from "../support/server.js";
import { MULTIPART, multipart, pagesOf, range, sharedServer } from "./fixtures.js";

const STREAM = "application/vnd.apache.arrow.stream";
const FLIGHTS = join(ROOT, "node_modules/vega-datasets/data/flights-200k.arrow");
const SPEC = { partitions: 1, key: "id" };

const server = await sharedServer();

const rowsOf = (table: Table) => table.toArray().map((row) => row.toArray().join());
const ids = (count: number, first = 0) => tableFromArrays({ id: Int32Array.from(range(count, first)) });

async function sealedIds(): Promise<number[]> {
  await server.ok("POST", "s/seal");
  const { bytes, headers } = await server.ok("GET", "s/partitions/0");
  assert.equal(headers["content-type"], STREAM);
  return [...(tableFromIPC(bytes).getChild("id") ?? [])].sort((a, b) => a - b);
}

const noCurl = spawnSync("curl", ["--version"]).status !== 0 && "curl is not installed";

test("a first shuffle with curl gives every flight back, each key in one partition", {
  skip: noCurl,
}, async (context) => {
  const cwd = scratchFolder(context);
  copyFileSync(FLIGHTS, join(cwd, "flights.arrow"));
  const lines = `
    curl -X PUT  localhost:7480/v1/shuffles/flights -d '{"partitions": 8, "key": "distance"}'
    curl         localhost:7480/v1/shuffles/flights/batches --data-binary @flights.arrow
    curl -X POST localhost:7480/v1/shuffles/flights/seal
    curl         localhost:7480/v1/shuffles/flights/partitions/3 -o part-3.arrows
    curl         localhost:7480/v1/shuffles/flights/partitions/3/pages/0 -o page.bin
    curl         localhost:7480/metrics
  `.replaceAll("7480", new URL(server.url).port);
  const output = await new Child(context, ["sh", "-ec", lines], { cwd }).succeeds();
  assert.match(output, /"stored","rows":200000.*"sealed".*croupier_rows_in_total 200000/s);
  assert.equal(pagesOf(readFileSync(join(cwd, "page.bin")))[0]?.partition, 3);

  const tables = await Promise.all(
    range(8).map(async (index) =>
      tableFromIPC((await server.ok("GET", `flights/partitions/${index}`)).bytes),
    ),
  );
  tables[3] = tableFromIPC(readFileSync(join(cwd, "part-3.arrows")));
  const keys = tables.flatMap((table) => [...new Set(table.getChild("distance"))]);
  assert.equal(keys.length, new Set(keys).size);
  assert.deepEqual(tables.flatMap(rowsOf).sort(), rowsOf(tableFromIPC(readFileSync(FLIGHTS))).sort());
});

test("streams and files are told apart by their bytes, under any Arrow type and in parts", async () => {
  await server.ok("PUT", "s", SPEC);
  await server.ok("POST", "s/batches", tableToIPC(ids(5), "file"), { "content-type": STREAM });
  await server.ok("POST", "s/batches", tableToIPC(ids(5, 5)), { "content-type": "application/octet-stream" });
  await server.ok(
    "POST",
    "s/batches",
    multipart(tableToIPC(ids(5, 10)), tableToIPC(ids(5, 15), "file")),
    MULTIPART,
  );
  assert.deepEqual(await sealedIds(), range(20));
});

test("a schema can be fixed first, and an empty partition has it", async () => {
  await server.ok("PUT", "s", SPEC);
  assertProblem(await server.call("GET", "s/schema"), "not-found");
  await server.ok("PUT", "s/schema", tableToIPC(ids(0)));
  const other = tableFromArrays({ id: Int32Array.of(1), more: Int8Array.of(1) });
  assertProblem(await server.call("PUT", "s/schema", tableToIPC(other.slice(0, 0))), "schema-mismatch");
  assertProblem(await server.call("POST", "s/batches", tableToIPC(other)), "schema-mismatch", /more/);
  await server.ok("POST", "s/seal");
  for (const route of ["schema", "partitions/0"]) {
    const table = tableFromIPC((await server.ok("GET", `s/${route}`)).bytes);
    assert.deepEqual([table.numRows, String(table.schema.fields)], [0, "id: Int32"]);
  }
});

test("a body of another format is refused with what it looks like", async () => {
  await server.ok("PUT", "s", SPEC);
  const bodies = {
    CSV: "id,name\n1,a\n2,b\n",
    JSON: '[{"id": 1}, {"id": 2}]',
    Parquet: "PAR1\0\0\0\0\0\0\0\0PAR1",
  };
  for (const [name, body] of Object.entries(bodies)) {
    const { status, json } = await server.call("POST", "s/batches", body);
    assert.ok(status === 400 || status === 415);
    assert.match(json.detail, new RegExp(name));
  }
  assertProblem(
    await server.call("POST", "s/batches", "id\n1", { "content-type": "text/csv" }),
    "unsupported",
  );
});

test("two streams end to end give all their rows or a refusal, and a cut one gives none", async () => {
  await server.ok("PUT", "s", SPEC);
  const [first, second] = [tableToIPC(ids(100)), tableToIPC(ids(100, 100))];
  assertProblem(await server.call("POST", "s/batches", first.subarray(0, -100)), "invalid-batch");
  const { status } = await server.call("POST", "s/batches", Buffer.concat([first, second]));
  assert.deepEqual(await sealedIds(), status === 200 ? range(200) : []);
});

test("the cursor gives Arrow when asked, compressed with a codec that the reader names", async () => {
  await server.ok("PUT", "s", SPEC);
  await server.ok("POST", "s/batches", tableToIPC(tableFromArrays({ id: new Int32Array(50_000) })));
  await server.ok("POST", "s/seal");
  const read = async (accept: string) =>
    (await server.ok("GET", "s/partitions/0/pages", undefined, { accept })).bytes;
  assert.equal(tableFromIPC(await read(`${STREAM}; codecs="brotli"`)).numRows, 50_000);
  const frameMagic = { '"zstd, lz4"': "28b52ffd", lz4: "04224d18" };
  for (const [codecs, magic] of Object.entries(frameMagic)) {
    const bytes = await read(`${STREAM}; codecs=${codecs}`);
    assert.ok(bytes.length < 50_000 && bytes.includes(magic, 0, "hex"), codecs);
  }
});
