/** Scans leave the pool and the event loop to others. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Binary, Table, tableFromIPC, tableToIPC, Utf8, vectorFromArray } from "apache-arrow";
import {
  deleteAndCheck,
  KIB,
  MIB,
  NO_INDEX,
  openEngine,
  PAIRS,
  pairs,
  poolUsed,
  read,
  sealed,
} from "./support.js";

/** Batches of a short name beside 4 KiB of something else. */
function* photos(rows: number): Generator<Uint8Array> {
  for (let first = 0; first < rows; first += 100) {
    const names = Array.from({ length: 100 }, (_, at) => `name ${first + at}`);
    const name = vectorFromArray(names, new Utf8());
    const photo = vectorFromArray(
      names.map(() => new Uint8Array(4 * KIB)),
      new Binary(),
    );
    yield tableToIPC(new Table({ name, photo }));
  }
}

test("what a query leaves out of its rows takes no memory", async (t) => {
  const engine = await openEngine(t, { memoryBytes: 16 * MIB, diskBytes: 0 }, { memoryWaitMs: 20 });
  const shuffle = await sealed(engine, { partitions: 1, key: "name" }, photos(2500));
  const stored = poolUsed(engine);
  const stalled = shuffle.stream(0, { columns: "name" });
  await stalled.next();
  await stalled.next();
  assert.ok(poolUsed(engine) - stored < 256 * KIB, `${poolUsed(engine) - stored} bytes`);
  await stalled.return();
  const sorted = tableFromIPC(await read(shuffle, { columns: "name", sort: "name" }));
  assert.deepEqual(
    [...(sorted.getChild("name") ?? [])],
    Array.from({ length: 2500 }, (_, row) => `name ${row}`).sort(),
  );
  await deleteAndCheck(engine);
});

test("readers of clustered blocks that start together and stall leave most of the pool free", async (t) => {
  const engine = await openEngine(t, { memoryBytes: 32 * MIB, diskBytes: 0 }, { memoryWaitMs: 50 });
  const shuffle = await sealed(engine, { partitions: 1, key: "name" }, photos(1000));
  await shuffle.cluster("name");
  const stored = poolUsed(engine);
  const readers = Array.from({ length: 32 }, () =>
    shuffle.read(0, { form: "rows", where: [["name", ">", "a"]] })[Symbol.asyncIterator](),
  );
  const firsts = await Promise.allSettled(readers.map((reader) => reader.next()));
  const heldBytes = poolUsed(engine) - stored;
  for (const first of firsts) if (first.status === "fulfilled") first.value.value.release();
  await Promise.all(readers.map((reader) => reader.return?.()));
  assert.equal(firsts.filter(({ status }) => status === "rejected").length, 0);
  assert.ok(heldBytes < 12 * MIB, `${heldBytes} bytes`);
  await deleteAndCheck(engine);
});

function variableTuple(key: number, payloadBytes: number): Buffer {
  const tuple = Buffer.alloc(8 + payloadBytes, key % 256);
  tuple.writeUInt32LE(key);
  tuple.writeUInt32LE(payloadBytes, 4);
  return tuple;
}

test("readers whose pages would together fill the pool all finish", async (t) => {
  const engine = await openEngine(t, { memoryBytes: 4 * MIB });
  const tuples = [3, 1, 2, 0].map((key) => variableTuple(key, 200 * KIB));
  const shuffle = await sealed(engine, { partitions: 1, tupleBytes: "variable" }, tuples);
  const wanted = Buffer.concat([0, 1, 2, 3].map((key) => variableTuple(key, 200 * KIB)));
  const all = await Promise.all(Array.from({ length: 32 }, () => read(shuffle, { sort: "key" })));
  assert.ok(all.every((bytes) => bytes.equals(wanted)));
  await deleteAndCheck(engine);
});

test("a scan that waits for its turn holds up neither its abort nor its shuffle's deletion", async (t) => {
  const engine = await openEngine(
    t,
    { memoryBytes: 8 * MIB, diskBytes: 0 },
    { memoryWaitMs: 200, queries: { ...NO_INDEX, stepsBytes: 1, windowBytes: 8 * MIB } },
  );
  const kept = await sealed(engine, PAIRS, pairs(400_000), "kept");
  const doomed = await sealed(engine, PAIRS, pairs(300_000), "doomed");
  const where = [["key", "=", 0]] as const;
  // It has the turn, and waits for memory that only the deletion frees.
  const first = read(kept, { where });
  const stop = new AbortController();
  const aborted = assert.rejects(read(kept, { where, signal: stop.signal }), /enough/);
  const lost = [read(doomed, { where }), doomed.cluster("key")].map((use) =>
    assert.rejects(use, { code: "lost" }),
  );
  await sleep(20);
  stop.abort(new Error("enough"));
  const [found] = await Promise.all([first, aborted.then(() => engine.delete("doomed")), ...lost]);
  assert.equal(found.length, 8);
  await deleteAndCheck(engine, "kept");
});

for (const ending of ["reads on", "hangs up", "loses its shuffle"]) {
  test(`a sort makes way for the largest batch while its reader stalls, who then ${ending}`, async (t) => {
    const engine = await openEngine(t, { memoryBytes: 16 * MIB });
    const keys = Array.from({ length: 5800 }, (_, row) => row);
    const tuplesOf = (some: number[]) => Buffer.concat(some.map((key) => variableTuple(key, KIB - 12)));
    const halves = [1, 0].map((odd) => tuplesOf(keys.filter((key) => key % 2 === odd)));
    const shuffle = await sealed(engine, { partitions: 1, tupleBytes: "variable" }, halves);
    const stalled = shuffle.stream(0, { sort: "key" });
    const pieces = [(await stalled.next()).value as Uint8Array];

    const other = await engine.create("other", { partitions: 64, tupleBytes: 4 });
    const body = await engine.receive(engine.maxBatchBytes);
    for (const batch of pairs(engine.maxBatchBytes / 8)) await body.append(batch);
    const { rows } = await other.write(body.parts()).finally(() => body.free());
    assert.equal(rows, engine.maxBatchBytes / 4);

    if (ending === "loses its shuffle") await engine.delete("s");
    if (ending === "reads on") {
      for await (const piece of stalled) pieces.push(piece);
      assert.ok(Buffer.concat(pieces).equals(tuplesOf(keys)));
    }
    await stalled.return();
    await engine.delete("other");
    await deleteAndCheck(engine);
  });
}

test("the event loop turns while many small partitions are clustered", async (t) => {
  const engine = await openEngine(t);
  const shuffle = await sealed(engine, { ...PAIRS, partitions: 200 }, pairs(20_000));
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  await shuffle.cluster("key").finally(() => clearImmediate(next));
  assert.ok(turns >= 200, `${turns} turns`);
});

test("the pages of an answer keep to a page size that is no multiple of 8", async (t) => {
  const engine = await openEngine(t);
  const shuffle = await sealed(engine, { ...PAIRS, pageBytes: 4100 }, pairs(5000));
  for await (const page of shuffle.pages(0, { columns: "key" })) assert.ok(page.length <= 4100);
});
