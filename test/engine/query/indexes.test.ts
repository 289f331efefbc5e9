import assert from "node:assert/strict";
import { test } from "node:test";
import {
  checkRange,
  deleteAndCheck,
  examinedBy,
  MIB,
  openEngine,
  PAIRS,
  pairs,
  poolUsed,
  read,
  scrambled,
  sealed,
} from "./support.js";

const ROWS = 600_000;
const BYTES = 8 * ROWS;
/** A thousandth of the keys. */
const WIDTH = Math.floor(2 ** 32 / 1000);

for (const indexMethod of ["rewired", "histogram", "standard"] as const) {
  test(`range reads in random order soon examine little: ${indexMethod}`, async (t) => {
    const engine = await openEngine(t, {}, { queries: { indexMethod, rewireBackBytes: 0 } });
    const shuffle = await sealed(engine, PAIRS, pairs(ROWS));
    let examined = 0;
    for (let turn = 1; turn <= 60; turn++) {
      const low = scrambled(turn * 7919);
      examined = await examinedBy(engine, () => checkRange(shuffle, ROWS, low, low + WIDTH));
      if (turn === 1) assert.ok(examined >= BYTES);
    }
    assert.ok(examined < BYTES / 10, `${examined} bytes`);
    await deleteAndCheck(engine);
  });
}

test("reads that walk through the keys in order examine little from the second on", async (t) => {
  const engine = await openEngine(t);
  const shuffle = await sealed(engine, PAIRS, pairs(ROWS));
  for (let turn = 0; turn < 40; turn++) {
    const examined = await examinedBy(engine, () =>
      checkRange(shuffle, ROWS, turn * WIDTH, (turn + 1) * WIDTH),
    );
    assert.ok(turn === 0 || examined < BYTES / 20, `${examined} bytes at turn ${turn}`);
  }
});

test("a skewed column, with one very common value, is indexed as well as an even one", async (t) => {
  const engine = await openEngine(t, {}, { queries: { indexMethod: "rewired" } });
  const keyOf = (row: number) => (row % 2 === 0 ? 500 : Math.floor(4e9 ** (scrambled(row) / 2 ** 32)));
  const shuffle = await sealed(engine, PAIRS, pairs(ROWS, keyOf));
  await checkRange(shuffle, ROWS, 20, 21, keyOf);
  for (const [low, end] of [
    [7, 8],
    [490, 500],
    [501, 510],
    [1e6, 1.1e6],
    [3.9e9, 5e9],
  ] as const) {
    await checkRange(shuffle, ROWS, low, end, keyOf);
    const examined = await examinedBy(engine, () => checkRange(shuffle, ROWS, low, end, keyOf));
    assert.ok(examined < BYTES / 20, `${examined} bytes from ${low}`);
  }
});

test("concurrent readers build one index and all get their rows", async (t) => {
  const engine = await openEngine(t, {}, { queries: { indexMethod: "rewired", rewireBackBytes: 0 } });
  const shuffle = await sealed(engine, PAIRS, pairs(ROWS));
  const stored = poolUsed(engine);
  for (let round = 0; round < 3; round++) {
    const lows = Array.from({ length: 16 }, (_, reader) => scrambled(round * 16 + reader));
    await Promise.all(lows.map((low) => checkRange(shuffle, ROWS, low, low + 5 * WIDTH)));
  }
  const indexBytes = poolUsed(engine) - stored;
  assert.ok(indexBytes >= BYTES && indexBytes < 1.5 * BYTES, `${indexBytes} bytes`);
  await deleteAndCheck(engine);
});

test("a read of many of the rows builds no index", async (t) => {
  const engine = await openEngine(t);
  const shuffle = await sealed(engine, PAIRS, pairs(ROWS));
  const stored = poolUsed(engine);
  assert.equal(await examinedBy(engine, () => checkRange(shuffle, ROWS, 0, 2 ** 31)), shuffle.status().bytes);
  assert.equal(poolUsed(engine), stored);
});

test("an index gives its memory to a writer, and a full pool is read without one", async (t) => {
  const engine = await openEngine(t, { memoryBytes: 32 * MIB, diskBytes: 0 });
  const shuffle = await sealed(engine, PAIRS, pairs(ROWS));
  await checkRange(shuffle, ROWS, 0, WIDTH);
  assert.ok(poolUsed(engine) > 2 * BYTES);
  await sealed(engine, PAIRS, pairs((20 * MIB) / 8), "other");
  assert.equal(await examinedBy(engine, () => checkRange(shuffle, ROWS, 0, WIDTH)), shuffle.status().bytes);
});

test("releasing pages frees the index, and leaves the later pages to be queried", async (t) => {
  const engine = await openEngine(t);
  const shuffle = await sealed(engine, PAIRS, pairs(ROWS));
  const stored = poolUsed(engine);
  const where = [["key", "<", WIDTH]] as const;
  const rest = await read(shuffle, { where, from: 1 });
  assert.ok((await read(shuffle, { where })).length > rest.length);
  await shuffle.release(0, 1);
  assert.ok(poolUsed(engine) < stored);
  await assert.rejects(read(shuffle, { where }), { code: "released" });
  assert.deepEqual(await read(shuffle, { where, from: 1 }), rest);
});
