import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";
import { tableFromIPC } from "apache-arrow";
import { Engine } from "../../../../src/index.js";
import { coded, field, i32, int, NONE, STRING, stream } from "./bodies.js";
import { folderFor } from "./judged.js";
import { KEYLESS, MIB, streamOf, useEngine } from "./support.js";

const shuffler = useEngine();

test("a remembered dictionary survives a restart", async (t) => {
  const options = { memoryBytes: 64 * MIB, threads: 1, dataDir: await folderFor(t) };
  const entries = { dictionary: 0, rows: 3, buffers: [NONE, i32(0, 1, 2, 3), Buffer.from("SML")] };
  const body = stream(coded(field("size", STRING), 32), entries, { rows: 2, buffers: [NONE, i32(2, 0)] });
  const before = await Engine.open(options);
  await (await before.create("sizes", { ...KEYLESS, durable: true })).write(body);
  await before.close();

  const after = await Engine.open(options);
  try {
    await after.get("sizes").seal();
    const column = tableFromIPC(await streamOf(after.get("sizes"), 0)).getChild("size");
    assert.deepEqual([...(column ?? [])], ["L", "S"]);
    assert.deepEqual([...(column?.data[0]?.dictionary ?? [])], ["S", "M", "L"]);
  } finally {
    await after.close();
  }
});

test("a reader that stops early leaves nothing in the pool", () =>
  shuffler.with(KEYLESS, async (shuffle) => {
    await shuffle.write(stream(field("v", int(64)), { rows: 3e6, buffers: [NONE, Buffer.alloc(24e6)] }));
    await shuffle.seal();
    for (const codecs of [[], ["lz4"]] as const) {
      let pieces = 0;
      for await (const _ of shuffle.stream(0, { codecs })) if (++pieces === 2) break;
      assert.equal(pieces, 2);
    }
  }));

test("the codecs' threads keep no process alive, and print nothing", async () => {
  const program = `
    import { Engine } from ${JSON.stringify(new URL("../../../../src/index.ts", import.meta.url))};
    import { tableFromArrays, tableToIPC } from "apache-arrow";
    const engine = await Engine.open({ memoryBytes: 2 ** 26, threads: 1 });
    const shuffle = await engine.create("a", ${JSON.stringify(KEYLESS)});
    await shuffle.write(tableToIPC(tableFromArrays({ v: new Int32Array(1000) })));
    await shuffle.seal();
    for await (const _ of shuffle.stream(0, { codecs: ["zstd"] }));
    await engine.close();
  `;
  const args = ["--import", "tsx", "--input-type=module", "--eval", program];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 120_000 });
  assert.equal(stdout + stderr, "");
});
