/** Far more than fits: nothing deadlocks, and nothing leaks. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { type TestContext, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { OpenPages } from "../../../src/engine/write/open-pages.js";
import type { Engine, EngineOptions, Shuffle } from "../../../src/index.js";
import { scratchFolder } from "../../support/command.js";
import {
  assertEmpty,
  assertHolds,
  DURABLE,
  KIB,
  MIB,
  openEngine,
  PLAIN,
  TUPLE_BYTES,
  tuples,
  until,
  usedBytes,
} from "../../support/small-engine.js";

const POOL_BYTES = 8 * MIB;
const POOL_ROWS = POOL_BYTES / TUPLE_BYTES;
const BATCH_ROWS = 4096;
const SPEC = { ...PLAIN, pageBytes: 64 * KIB };

function open(context: TestContext, options: EngineOptions = {}): Promise<Engine> {
  return openEngine(context, undefined, { memoryBytes: POOL_BYTES, ...options });
}

/** Four writers at once. */
async function write(shuffle: Shuffle, rows: number, keyOf?: (number: number) => number): Promise<void> {
  let next = 0;
  const writer = async () => {
    while (next < rows) {
      next += BATCH_ROWS;
      await shuffle.write(tuples(next - BATCH_ROWS, BATCH_ROWS, keyOf));
    }
  };
  await Promise.all(Array.from({ length: 4 }, writer));
}

async function sealed(engine: Engine, id: string, rows: number, spec = SPEC): Promise<Shuffle> {
  const shuffle = await engine.create(id, spec);
  await write(shuffle, rows);
  await shuffle.seal();
  return shuffle;
}

async function deleteAll(engine: Engine): Promise<void> {
  for (const { id } of engine.list().items) await engine.delete(id);
  await until(() => usedBytes(engine).disk === 0);
  assertEmpty(engine);
}

/** The share of the bytes that `read` found in memory. */
async function hitRate(engine: Engine, read: () => Promise<void>): Promise<number> {
  const before = engine.stats();
  await read();
  const { hitBytes, missBytes } = engine.stats();
  return (hitBytes - before.hitBytes) / (hitBytes - before.hitBytes + missBytes - before.missBytes);
}

test("65,536 partitions take twice a pool of 64 MiB", async (context) => {
  const engine = await open(context, { memoryBytes: 64 * MIB });
  const shuffle = await engine.create("s", { ...SPEC, partitions: 65_536, pageBytes: undefined });
  const rows = (128 * MIB) / TUPLE_BYTES;
  for (let first = 0; first < rows; first += 131_072) await shuffle.write(tuples(first, 131_072));
  await shuffle.seal();
  assert.ok(engine.stats().spilledBytes > 64 * MIB);
  assert.ok(shuffle.partitions().every((partition) => partition.rows === 32));
  for (let partition = 65_535; partition >= 0; partition -= 257) {
    const numbers: number[] = [];
    for await (const piece of shuffle.stream(partition))
      for (let at = 0; at < piece.length; at += TUPLE_BYTES)
        numbers.push(Buffer.from(piece).readUInt32LE(at));
    assert.deepEqual(
      numbers.sort((a, b) => a - b),
      Array.from({ length: 32 }, (_, turn) => partition + 65_536 * turn),
    );
  }
  await deleteAll(engine);
});

test("90% of the rows under one key spill and finish, while other shuffles advance", async (context) => {
  const engine = await open(context);
  const skewed = await engine.create("skewed", { ...SPEC, partitions: 64 });
  let finished = false;
  const writing = write(skewed, 8 * POOL_ROWS, (number) => (number % 10 === 0 ? number / 10 : 3)).finally(
    () => {
      finished = true;
    },
  );
  let others = 0;
  for (; !finished; others++) {
    await assertHolds(await sealed(engine, "other", BATCH_ROWS), BATCH_ROWS);
    await engine.delete("other");
  }
  await writing;
  assert.ok(others > 1, "no other shuffle finished meanwhile");
  await skewed.seal();
  await assertHolds(skewed, 8 * POOL_ROWS);
  await deleteAll(engine);
});

for (const durable of [false, true]) {
  test(`an attempt of eight times the pool commits whole, and its rival is freed (durable: ${durable})`, async (context) => {
    const engine = await open(context, { dataDir: scratchFolder(context) });
    const shuffle = await engine.create("s", { ...SPEC, partitions: 16, durable });
    const batchRows = POOL_ROWS / 8;
    const stage = (attempt: string, batch: number) =>
      shuffle.write(tuples(batch * batchRows, batchRows), { writer: "w", attempt, batch });
    for (let batch = 0; batch < 64; batch++)
      await Promise.all([stage("a", batch), batch < 16 && stage("b", batch)]);
    assert.equal(shuffle.status().rows, 0);
    assert.deepEqual(await shuffle.commit("w", "a", 64), { outcome: "committed", rows: 8 * POOL_ROWS });
    assert.equal((await stage("b", 16)).outcome, "superseded");
    await shuffle.seal();
    await assertHolds(shuffle, 8 * POOL_ROWS);
    await until(() => usedBytes(engine).disk < 9 * POOL_BYTES);
    await deleteAll(engine);
  });
}

test("readers that stall leave the pool to others, and can go on later", async (context) => {
  const engine = await open(context);
  const stored = await sealed(engine, "stored", 3 * POOL_ROWS);
  const readers = Array.from({ length: 30 }, (_, index) =>
    stored.read(0, { form: "pages", from: 12 * index })[Symbol.asyncIterator](),
  );
  const held = [];
  for (const reader of readers) held.push((await reader.next()).value);
  const copies = held.map((chunk) => Buffer.concat(chunk.buffers));
  await assertHolds(await sealed(engine, "other", 3 * POOL_ROWS), 3 * POOL_ROWS);
  for (const [index, reader] of readers.entries()) {
    assert.ok(
      Buffer.concat(held[index].buffers).equals(copies[index] as Buffer),
      "a pinned page has changed",
    );
    held[index].release();
    (await reader.next()).value.release();
    await reader.return?.();
  }
  await deleteAll(engine);
});

test("the event loop turns while the only pages to shed are those that a worker is filling", async (context) => {
  const engine = await open(context, { memoryBytes: 128 * MIB, diskBytes: 0 });
  const shuffle = await engine.create("s", {
    partitions: 16,
    tupleBytes: 4,
    strategy: "local-pages",
    pageBytes: 16 * KIB,
  });
  const batch = new Uint8Array(
    Uint32Array.from({ length: engine.maxBatchBytes / 4 }, (_, key) => key).buffer,
  );
  const sheds = context.mock.method(OpenPages.prototype, "shed").mock;
  let mostInOneTurn = 0;
  let next = setImmediate(function count() {
    mostInOneTurn = Math.max(mostInOneTurn, sheds.callCount());
    sheds.resetCalls();
    next = setImmediate(count);
  });
  const writes = Array.from({ length: 4 }, () => shuffle.write(batch));
  await Promise.allSettled([...writes, Promise.race(writes).then(() => engine.delete("s"))]);
  await sleep(1);
  clearImmediate(next);
  assert.ok(mostInOneTurn <= 2, `${mostInOneTurn} in one turn`);
  assertEmpty(engine);
});

test("many half-sent bodies do not shut out a whole one", async (context) => {
  const engine = await open(context);
  const bodies = [];
  for (let count = 0; count < 8; count++) {
    const body = await engine.receive(2 * MIB);
    await body.append(new Uint8Array(1000));
    bodies.push(body);
  }
  const whole = await engine.receive(MIB);
  await whole.append(tuples(0, MIB / TUPLE_BYTES));
  assert.equal((await (await engine.create("s", SPEC)).write(whole.parts())).rows, MIB / TUPLE_BYTES);
  for (const body of [whole, ...bodies]) body.free();
  await deleteAll(engine);
});

test("a row of 48 MB is stored, spilled and read", async (context) => {
  const engine = await open(context, { memoryBytes: 192 * MIB });
  const shuffle = await engine.create("s", { partitions: 3, tupleBytes: "variable", partitioner: "modulo" });
  const row = Buffer.alloc(8 + 48e6, "forty-eight");
  row.writeUInt32LE(48e6, 4);
  for (const key of [0, 1, 2, 3]) {
    row.writeUInt32LE(key, 0);
    await shuffle.write(row, key % 2 ? { writer: "w", attempt: "a", batch: key >> 1 } : {});
  }
  await shuffle.commit("w", "a", 2);
  await shuffle.seal();
  const keys: number[] = [];
  for (const partition of [0, 1, 2]) {
    for await (const piece of shuffle.stream(partition)) {
      assert.ok(row.subarray(4).equals(piece.subarray(4)));
      keys.push(piece[0] as number);
    }
  }
  assert.deepEqual(keys, [0, 3, 1, 2]);
  assert.ok(engine.stats().missBytes >= 48e6);
  await deleteAll(engine);
});

test("1,000 refused batches, half-sent bodies and readers that hang up leave the gauge where it was", async (context) => {
  const engine = await open(context);
  const stored = await sealed(engine, "stored", BATCH_ROWS);
  const shuffle = await engine.create("s", SPEC);
  const before = usedBytes(engine);
  const batch = tuples(0, 100);
  for (let round = 0; round < 1000; round++) {
    await assert.rejects(shuffle.write(batch.subarray(1)), { code: "invalid-batch" });
    const body = await engine.receive(round % 2 ? undefined : MIB);
    await body.append(batch);
    body.free();
    for await (const chunk of stored.read(0, { form: "rows" })) {
      chunk.release();
      break;
    }
  }
  assert.deepEqual(usedBytes(engine), before);
});

test("one durable batch sent 100 times at once is counted once, and its copies are freed", async (context) => {
  const engine = await open(context, { dataDir: scratchFolder(context) });
  const shuffle = await engine.create("s", DURABLE);
  const batch = tuples(0, BATCH_ROWS);
  const results = await Promise.all(
    Array.from({ length: 100 }, () => shuffle.write(batch, { writer: "w", batch: 0 })),
  );
  assert.equal(results.filter(({ outcome }) => outcome === "stored").length, 1);
  await shuffle.seal();
  await assertHolds(shuffle, BATCH_ROWS);
  await until(() => usedBytes(engine).disk < 2 * batch.length);
});

test("a spilled shuffle is deleted and its id reused at once, with a reader still holding its pages", async (context) => {
  const dataDir = scratchFolder(context);
  const engine = await open(context, { dataDir });
  const old = await sealed(engine, "s", 3 * POOL_ROWS);
  const reader = old.read(0, { form: "pages" })[Symbol.asyncIterator]();
  const chunk = (await reader.next()).value;
  const copy = Buffer.concat(chunk.buffers);
  const [, reused] = await Promise.all([engine.delete("s"), sealed(engine, "s", 2 * POOL_ROWS)]);
  assert.ok(Buffer.concat(chunk.buffers).equals(copy), "a pinned page has changed");
  chunk.release();
  await assert.rejects(
    async () => {
      for (;;) (await reader.next()).value.release();
    },
    { code: "lost" },
  );
  await assertHolds(reused, 2 * POOL_ROWS);
  await deleteAll(engine);
  assert.deepEqual(readdirSync(dataDir).sort(), ["croupier.json", "croupier.lock"]);
});

test("a spilled shuffle outlives its time during a slow read, and then expires and frees the disk", async (context) => {
  const engine = await open(context);
  const shuffle = await sealed(engine, "s", 2 * POOL_ROWS, { ...SPEC, ttlSeconds: 1 });
  let bytes = 0;
  for await (const piece of shuffle.stream(0)) {
    if (bytes === 0) await sleep(1500);
    bytes += piece.length;
  }
  assert.equal(bytes, 2 * POOL_BYTES);
  await until(() => engine.stats().shuffles === 0);
  assertEmpty(engine);
});

test("the mapped tier takes what leaves the pool, and the disk only what leaves both", async (context) => {
  const mappedDir = scratchFolder(context);
  const engine = await open(context, { mappedDir, mappedBytes: 3 * POOL_BYTES });
  const fits = await sealed(engine, "fits", 2 * POOL_ROWS);
  assert.equal(await hitRate(engine, () => assertHolds(fits, 2 * POOL_ROWS)), 1);
  assert.ok(usedBytes(engine).mapped > POOL_BYTES && usedBytes(engine).disk === 0);
  await assertHolds(await sealed(engine, "overflows", 4 * POOL_ROWS), 4 * POOL_ROWS);
  assert.ok(usedBytes(engine).mapped <= 3 * POOL_BYTES && usedBytes(engine).disk > 2 * POOL_BYTES);
  await assertHolds(fits, 2 * POOL_ROWS);
  await deleteAll(engine);
  assert.deepEqual(readdirSync(mappedDir), []);
});

test("a reader close behind its writer stays in memory, in a pool full of other pages", async (context) => {
  const engine = await open(context);
  await sealed(engine, "cold", 2 * POOL_ROWS);
  const shuffle = await engine.create("stream", SPEC);
  const rate = await hitRate(engine, async () => {
    for (let batch = 0, from = 0; batch < 128; batch++) {
      await shuffle.write(tuples(0, BATCH_ROWS));
      const { to } = await shuffle.nextPages(0, { from, maxBytes: batch < 4 ? 0 : 256 * KIB });
      for await (const _ of shuffle.pages(0, { from, to, follow: true })) from++;
    }
  });
  assert.ok(rate > 0.99, `the hit rate is ${rate}`);
});

test("pages that are read again and again stay hot through a scan of cold ones", async (context) => {
  const engine = await open(context);
  const cold = await sealed(engine, "cold", 4 * POOL_ROWS);
  const hot = await sealed(engine, "hot", POOL_ROWS / 4);
  const readHot = () => assertHolds(hot, POOL_ROWS / 4);
  for (let pass = 0; pass < 4; pass++) await readHot();
  await assertHolds(cold, 4 * POOL_ROWS);
  assert.equal(await hitRate(engine, readHot), 1);
});

test("a loop over more than the pool keeps part of it, where LRU would keep none", async (context) => {
  const engine = await open(context);
  const looped = await sealed(engine, "looped", 1.5 * POOL_ROWS);
  const pass = () => assertHolds(looped, 1.5 * POOL_ROWS);
  for (let warmUp = 0; warmUp < 2; warmUp++) await pass();
  const rate = await hitRate(engine, pass);
  assert.ok(rate > 0.3, `the hit rate is ${rate}`);
});
