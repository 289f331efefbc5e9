import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Engine } from "../../src/index.js";
import { assertEmpty, keys, MIB, manyKeys, openEngine, openKeys } from "./support.js";

test("a create is repeatable with the same spec, and conflicts with another", async (t) => {
  const engine = await openEngine(t);
  const spec = { partitions: 2, tupleBytes: 8 };
  const [first, second] = await Promise.all([engine.ensure("a", spec), engine.ensure("a", spec)]);
  assert.deepEqual([first.created, second.created, second.shuffle.epoch], [true, false, first.shuffle.epoch]);
  assert.equal((await engine.ensure("a", first.shuffle.status().spec)).created, false);
  await assert.rejects(engine.create("a", { ...spec, partitions: 3 }), { code: "conflict" });
  for (const unfit of [{ pageBytes: 64 * MIB }, { tupleBytes: 32 * MIB }, { durable: true }]) {
    await assert.rejects(engine.create("b", { ...spec, ...unfit }), { code: "invalid-request" });
  }
  assert.deepEqual(
    engine.list().items.map(({ id }) => id),
    ["a"],
  );
});

test("wrong options are refused", async () => {
  for (const options of [
    { memory: 1 },
    { memoryBytes: 5 },
    { threads: 0 },
    { memoryBytes: 64 * MIB, maxBatchBytes: 17 * MIB },
    { mappedBytes: MIB },
  ]) {
    await assert.rejects(Engine.open(options), { code: "invalid-request" });
  }
});

test("a shuffle expires once it is unused: an open read keeps it, and its status does not", async (t) => {
  const { engine, shuffle } = await openKeys(t, { ttlSeconds: 1 });
  await shuffle.write(keys(1));
  assert.equal((await shuffle.nextPages(0, { waitMs: 1500 })).complete, false);
  while (engine.list().items.length > 0) await sleep(20);
  assertEmpty(engine);
});

test("with spilling off, a full pool turns writers away and drops nothing", async (t) => {
  const engine = await openEngine(t, { memoryBytes: 8 * MIB, diskBytes: 0 }, { memoryWaitMs: 20 });
  const shuffle = await engine.create("s", { partitions: 1, tupleBytes: 4 });
  const batch = manyKeys(MIB / 4);
  let stored = 0;
  await assert.rejects(
    async () => {
      for (; stored < 100; stored++) await shuffle.write(batch);
    },
    { code: "busy" },
  );
  assert.equal(shuffle.partitions()[0]?.rows, (stored * MIB) / 4);
  await shuffle.release(0, (await shuffle.nextPages(0)).to);
  assert.equal((await shuffle.write(batch)).outcome, "stored");
});

const entry = JSON.stringify(new URL("../../src/index.ts", import.meta.url).href);
const writing = `const { Engine } = await import(${entry});
  const engine = await Engine.open({ memoryBytes: 2 ** 28 });
  const shuffle = await engine.create("s", { partitions: 32, tupleBytes: 16, lingerMs: 1e6 });
  const write = shuffle.write(Buffer.alloc(2 ** 25)).catch(() => {});`;
const inWorker = `import("tsx/esm/api").then(async ({ register }) => { register(); ${writing} require("node:worker_threads").parentPort.postMessage(1); })`;

for (const [how, script] of Object.entries({
  "after close": `${writing} await engine.close();`,
  "without close": `${writing} await write;`,
  "by process.exit during a write": `${writing} setImmediate(() => process.exit(0));`,
  "when its worker thread is terminated during a write": `import { Worker } from "node:worker_threads";
    const worker = new Worker(${JSON.stringify(inWorker)}, { eval: true, execArgv: [] });
    worker.on("message", () => worker.terminate());`,
})) {
  test(`a process with an engine ends cleanly ${how}`, () => {
    const report = 'process.on("exit", (code) => console.log("exit", code));';
    const output = execFileSync(
      process.execPath,
      ["--import", "tsx", "--input-type=module", "-e", report + script],
      { timeout: 120_000 },
    );
    assert.equal(output.toString(), "exit 0\n");
  });
}
