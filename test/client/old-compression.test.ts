/** Arrow 0.17 named its codec in each message's custom metadata. The server and the client must both find it. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { tableFromIPC } from "apache-arrow";
import { batchesOf } from "../../src/client/writing/batches.js";
import { NEEDS_PYTHON } from "../engine/formats/arrow/judged.js";
import { KEYLESS, useEngine } from "../engine/formats/arrow/support.js";
import { Child, CROUPIER, scratchFolder } from "../support/command.js";
import { startServer } from "./support.js";

const shuffler = useEngine();

/** Copies the file that Arrow 0.17 wrote, has pyarrow write others in that way, and prints the rows of each. */
const PROGRAM = `
import json, pathlib, shutil, sys
import pyarrow as pa

folder = pathlib.Path(sys.argv[1])
old = pathlib.Path(pa.__file__).parent / "tests/data/feather/v0.17.0.version.2-compression.lz4.feather"
shutil.copy(old, folder / "released")
ids = range(20_000)
table = pa.table({"id": pa.array(ids, pa.int32()), "name": [f"n{id % 7}" for id in ids]})
for codec in ("lz4", "zstd"):
    options = pa.ipc.IpcWriteOptions(compression=codec, metadata_version=pa.ipc.MetadataVersion.V4)
    with pa.ipc.new_file(folder / codec, table.schema, options=options) as writer:
        writer.write_batch(table.to_batches()[0], {"ARROW:experimental_compression": codec.upper()})
print(json.dumps({path.name: pa.ipc.open_file(path).read_all().to_pylist() for path in folder.iterdir()}))
`;

function oldFiles(t: TestContext) {
  const folder = scratchFolder(t);
  const printed = execFileSync(process.env.CROUPIER_TEST_PYTHON, ["-c", PROGRAM, folder], {
    maxBuffer: 2 ** 26,
  });
  return Object.entries(JSON.parse(printed.toString())).map(([name, rows]) => {
    const path = join(folder, name);
    assert.ok(readFileSync(path).includes("ARROW:experimental_compression"), name);
    return { name, path, bytes: readFileSync(path), rows: sorted(rows) };
  });
}

const sorted = (rows) =>
  rows
    .map((row) => JSON.stringify(row, (_, value) => (typeof value === "bigint" ? Number(value) : value)))
    .sort();
const rowsIn = (bytes: Uint8Array) => sorted(tableFromIPC(bytes).toArray());

test("the server reads such a file, whole or as the client slices it", NEEDS_PYTHON, async (t) => {
  for (const { name, bytes, rows } of oldFiles(t)) {
    assert.deepEqual(rowsIn(await shuffler.roundTrip(bytes)), rows, name);
    const [whole, slices] = [[], []];
    for await (const batch of batchesOf(bytes, {}, 2 ** 20)) {
      whole.push(Buffer.concat(await batch.body()));
      for await (const slice of batch.divide(batch.bytes / 3)) slices.push(Buffer.concat(await slice.body()));
    }
    assert.ok(slices.length > whole.length);
    assert.deepEqual(rowsIn(await shuffler.roundTrip(...whole)), rows, name);
    assert.deepEqual(rowsIn(await shuffler.roundTrip(...slices)), rows, name);
  }
});

test("`croupier push` cuts such a file to fit the server's limit", NEEDS_PYTHON, async (t) => {
  const { path, rows } = oldFiles(t).find(({ name }) => name === "zstd");
  const server = await startServer(t, { maxBatchBytes: 50_000 });
  await server.ok("PUT", "s", KEYLESS);
  await new Child(t, [...CROUPIER, "push", "s", path], { env: { CROUPIER_URL: server.url } }).succeeds();
  await server.ok("POST", "s/seal");
  const accept = "application/vnd.apache.arrow.stream";
  assert.deepEqual(rowsIn((await server.ok("GET", "s/partitions/0", undefined, { accept })).bytes), rows);
});

test("a codec that Arrow does not have is refused by name", NEEDS_PYTHON, async (t) => {
  const { bytes } = oldFiles(t).find(({ name }) => name === "released");
  bytes.write("LZO", bytes.indexOf("LZ4"));
  await shuffler.refuses("unsupported", /compressed with "LZO"/, bytes);
});
