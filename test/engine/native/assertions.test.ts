/** A broken native assertion is an `internal` error. The process and the other shuffles go on. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { addon } from "../../../src/engine/native/addon.js";
import { assertEmpty, keysOf, manyKeys, openEngine } from "../support.js";

const SPEC = { partitions: 1, tupleBytes: 4, partitioner: "modulo" } as const;

for (const [where, rows] of [
  ["the event loop", 10],
  ["a worker", 500_000],
] as const) {
  test(`a scatter on ${where} whose rows were not reserved fails its shuffle, and no other`, async (t) => {
    const opened = t.mock.method(addon(), "openRuntime");
    const engine = await openEngine(t);
    const runtime = opened.mock.calls[0].result.handle;
    const broken = await engine.create("broken", SPEC);
    const sound = await engine.create("sound", SPEC);
    await sound.write(manyKeys(rows));

    const scatter = addon().pagesScatter;
    const withHalfTheRows = (pages, source, reservedBytes) => {
      addon().poolUnreserve(runtime, reservedBytes - 2 * rows);
      return scatter(pages, source, 2 * rows);
    };
    t.mock.method(addon(), "pagesScatter", withHalfTheRows, { times: 1 });
    const failure = {
      code: "internal",
      message:
        /"broken".*The assertion `reservedForLaterRows >= 0` failed at native\/memory\/allowance\.h:\d+/,
    };
    await assert.rejects(broken.write(manyKeys(rows)), failure);
    await assert.rejects(broken.write(manyKeys(1)), failure);

    await sound.write(manyKeys(rows));
    await sound.seal();
    const twice = Array.from({ length: 2 * rows }, (_, at) => at >> 1);
    assert.deepEqual(await keysOf(sound), twice);
    await engine.delete("broken");
    await engine.delete("sound");
    assertEmpty(engine);
  });
}

test("freeing a block twice throws, and leaves the pool as it was", (t) => {
  const native = addon();
  const { handle } = native.openRuntime({
    memoryBytes: 2 ** 20,
    mappedBytes: 0,
    threads: 1,
    pretendNodes: 0,
  });
  t.after(() => native.closeRuntime(handle));
  assert.ok(native.poolReserve(handle, 128, 0));
  const [first, second] = [native.poolAllocate(handle, 64), native.poolAllocate(handle, 64)];
  native.poolShrink(handle, first, 64, 0);
  assert.throws(() => native.poolShrink(handle, first, 64, 0), {
    code: "internal",
    message: /`!overlaps\(extent\)` failed at native\/memory\/extent_set\.cpp:\d+/,
  });
  assert.equal(native.poolUsed(handle), 64);
  native.poolShrink(handle, second, 64, 0);
  assert.equal(native.poolUsed(handle), 0);
});
