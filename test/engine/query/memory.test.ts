/** Scans stay within the pool, and give back what they take. */
import assert from "node:assert/strict";
import { test } from "node:test";
import type { QueryOptions, Shuffle } from "../../../src/index.js";
import { eventually } from "../../support/server.js";
import {
  checkRange,
  deleteAndCheck,
  MIB,
  NO_INDEX,
  openEngine,
  PAIRS,
  pairs,
  poolUsed,
  read,
  scrambled,
  sealed,
  TINY_STEPS,
  wordsOf,
} from "./support.js";

const QUERIES: QueryOptions[] = [
  { where: [["key", ">", 5]] },
  { columns: "key" },
  { sort: "key" },
  { latest: "key", sort: "-key" },
];

/** Checks that keys ascend strictly and belong to their rows, and counts them. */
async function countSorted(shuffle: Shuffle, options: QueryOptions, keyOf = scrambled): Promise<number> {
  let [count, last] = [0, -1];
  for await (const piece of shuffle.stream(0, options)) {
    const words = wordsOf(piece);
    for (let at = 0; at < words.length; at += 2, count++) {
      const key = words[at] as number;
      if (key <= last || key !== keyOf(words[at + 1] as number)) assert.fail(`Row ${count} has key ${key}`);
      last = key;
    }
  }
  return count;
}

test("a partition larger than a pool of 64 MiB is filtered, sorted, deduplicated and clustered", async (t) => {
  const engine = await openEngine(t);
  const rows = (80 * MIB) / 8;
  const shuffle = await sealed(engine, PAIRS, pairs(rows));
  let mostBytes = 0;
  const watch = setInterval(() => (mostBytes = Math.max(mostBytes, poolUsed(engine))), 1);
  t.after(() => clearInterval(watch));
  await checkRange(shuffle, rows, 1e9, 1.001e9);
  assert.equal(await countSorted(shuffle, { sort: "key", latest: "key" }), rows);
  await shuffle.cluster("key");
  const { missBytes } = engine.stats();
  await checkRange(shuffle, rows, 1e9, 1.001e9);
  assert.ok(engine.stats().missBytes - missBytes < 4 * MIB, "only the blocks that matter come from disk");
  assert.ok(mostBytes <= 64 * MIB);
  await deleteAndCheck(engine);
});

test("of equal versions the last in page order wins, through several passes of a merge", async (t) => {
  const engine = await openEngine(t, {}, { queries: TINY_STEPS });
  const shuffle = await sealed(
    engine,
    { ...PAIRS, pageBytes: 4096 },
    pairs(60_000, (row) => scrambled(row) % 5000),
  );
  const [all, newest] = [wordsOf(await read(shuffle)), wordsOf(await read(shuffle, { latest: "key" }))];
  const lastRows = (words: Uint32Array) =>
    new Map(Array.from({ length: words.length / 2 }, (_, at) => [words[2 * at], words[2 * at + 1]]));
  assert.deepEqual(lastRows(newest), lastRows(all));
  assert.equal(newest.length / 2, lastRows(all).size);
});

test("rows of an eighth of the pool are sorted and clustered", async (t) => {
  const engine = await openEngine(t);
  const tupleOf = (key: number) => {
    const tuple = Buffer.alloc(8 + 8 * MIB, key);
    tuple.writeUInt32LE(key);
    tuple.writeUInt32LE(8 * MIB, 4);
    return tuple;
  };
  const shuffle = await sealed(
    engine,
    { partitions: 1, tupleBytes: "variable" },
    [4, 1, 5, 0, 3, 2].map(tupleOf),
  );
  assert.ok((await read(shuffle, { sort: "key" })).equals(Buffer.concat([0, 1, 2, 3, 4, 5].map(tupleOf))));
  await shuffle.cluster("key");
  assert.ok((await read(shuffle, { where: [["key", "=", 3]] })).equals(tupleOf(3)));
  await deleteAndCheck(engine);
});

test("many sorts at once finish in a small pool, beside readers that have stalled", async (t) => {
  const engine = await openEngine(t, { memoryBytes: 8 * MIB });
  const rows = 60_000;
  const shuffle = await sealed(engine, PAIRS, pairs(rows));
  const stalled = Array.from({ length: 12 }, () => shuffle.stream(0, { sort: "key" }));
  await Promise.all(stalled.map((reader) => reader.next()));
  const counts = await Promise.all(Array.from({ length: 24 }, () => countSorted(shuffle, { sort: "key" })));
  assert.deepEqual(new Set(counts), new Set([rows]));
  await Promise.all(stalled.map((reader) => reader.return()));
  await deleteAndCheck(engine);
});

for (const [name, queries] of Object.entries({
  "in memory": NO_INDEX,
  "in tiny steps": { ...NO_INDEX, ...TINY_STEPS },
})) {
  test(`a reader that hangs up or aborts frees all that it held, ${name}`, async (t) => {
    const engine = await openEngine(
      t,
      {},
      { queries: { pieceBytes: 65_536, windowBytes: 65_536, ...queries } },
    );
    const shuffle = await sealed(engine, PAIRS, pairs(50_000));
    for (const clustered of [false, true]) {
      if (clustered) await shuffle.cluster("key");
      const stored = poolUsed(engine);
      for (const options of QUERIES) {
        for await (const _ of shuffle.stream(0, options)) break;
        assert.equal(poolUsed(engine), stored);
        const stop = new AbortController();
        const reading = read(shuffle, { ...options, signal: stop.signal });
        stop.abort(new Error("enough"));
        await assert.rejects(reading, /enough/);
        assert.equal(poolUsed(engine), stored);
      }
    }
  });
}

test("deleting a shuffle ends its queries and its clustering with `lost`, whenever it comes", async (t) => {
  const engine = await openEngine(t, { memoryBytes: 4 * MIB }, { queries: { indexMethod: "rewired" } });
  for (let turns = 0; turns < 200; turns = 2 * turns + 1) {
    const shuffle = await sealed(engine, PAIRS, pairs(80_000));
    const reads = [...QUERIES, { where: [["key", "<", 1e6]] } as const].map((options) =>
      read(shuffle, options),
    );
    const outcomes = Promise.allSettled([...reads, shuffle.cluster("key")]);
    for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
    await engine.delete("s");
    for (const outcome of await outcomes)
      if (outcome.status === "rejected") assert.equal(outcome.reason.code, "lost", outcome.reason.stack);
    await eventually("all is free", () => poolUsed(engine) + engine.stats().diskUsedBytes === 0);
  }
});

test("deleting a shuffle frees what a stalled reader's sort holds", async (t) => {
  const engine = await openEngine(t, {}, { queries: { pieceBytes: 65_536 } });
  const shuffle = await sealed(engine, PAIRS, pairs(400_000));
  const reader = shuffle.stream(0, { sort: "key" });
  await reader.next();
  assert.ok(poolUsed(engine) > 6 * MIB);
  await engine.delete("s");
  assert.ok(poolUsed(engine) < MIB / 4);
  await assert.rejects(
    async () => {
      for await (const _ of reader);
    },
    { code: "lost" },
  );
  assert.equal(poolUsed(engine), 0);
});

test("pages that are released under a scan end it with `released`", async (t) => {
  const engine = await openEngine(t, {}, { queries: TINY_STEPS });
  const shuffle = await sealed(engine, { ...PAIRS, pageBytes: 4096 }, pairs(50_000));
  const reader = shuffle.stream(0, { columns: "key" });
  await reader.next();
  await shuffle.release(0, 90);
  await assert.rejects(
    async () => {
      for await (const _ of reader);
    },
    { code: "released" },
  );
  await deleteAndCheck(engine);
});
