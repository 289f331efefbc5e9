import assert from "node:assert/strict";
import { test } from "node:test";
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
