/** A large state is saved in small records, and comes back whole or as corrupt. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { SimulatedDisk } from "../../support/simulated-disk.js";
import { assertHolds, DURABLE, KIB, MIB, openEngine, tuples, until } from "../../support/small-engine.js";
import { recordsOf } from "./support.js";

const journalOf = (disk) => [...disk.files].find(([name]) => name.endsWith(".journal"))[1];
const inParallel = (count, task) => Promise.all(Array.from({ length: count }, (_, number) => task(number)));
const OPTIONS = { memoryBytes: 16 * MIB };
const ROWS = 400_000;

/** 6,000 pages, 3,000 writers, and two attempts of 3,000 batches of which one is open. All are in a snapshot. */
async function largeState(t) {
  const disk = new SimulatedDisk();
  const engine = await openEngine(t, disk, OPTIONS, { segmentBytes: 4 * MIB });
  const shuffle = await engine.create("s", { ...DURABLE, partitions: 2 });
  for (let first = 6000; first < ROWS; first += 2000) await shuffle.write(tuples(first, 2000));
  await inParallel(3000, (number) => shuffle.commit(`idle${number}`, "a", 0));
  for (const [writer, first] of Object.entries({ done: 0, open: 3000 }))
    await inParallel(3000, (batch) =>
      shuffle.write(tuples(first + batch, 1), { writer, attempt: "a", batch }),
    );
  await shuffle.commit("done", "a", 3000);
  await shuffle.nextPages(0);
  const before = journalOf(disk);
  for (let round = 0; journalOf(disk) === before; round++)
    await inParallel(500, (number) =>
      shuffle.write(tuples(0, 0), { writer: "filler", batch: 500 * round + number }),
    );
  await engine.close();
  return disk;
}

test("pages, writers and batches beyond one record's worth come back from a snapshot", async (t) => {
  const disk = await largeState(t);
  const parts = recordsOf(journalOf(disk).bytes).filter(({ type }) => type === "snapshot-part");
  assert.ok(parts.length > 6 && parts.every((part) => JSON.stringify(part).length < 300 * KIB));
  const shuffle = (await openEngine(t, disk, OPTIONS)).get("s");
  for (const [writer, first] of Object.entries({ done: 0, open: 3000 })) {
    const retry = await shuffle.write(tuples(first + 2999, 1), { writer, attempt: "a", batch: 2999 });
    assert.equal(retry.outcome, "duplicate");
  }
  await shuffle.commit("open", "a", 3000);
  await shuffle.seal({ writers: 3002 });
  await assertHolds(shuffle, ROWS);
});

test("a journal that ends within its snapshot is corrupt, not short", async (t) => {
  const disk = await largeState(t);
  const journal = journalOf(disk);
  journal.edit({ length: journal.bytes.indexOf('[{"type":"snapshot",') - 12 });
  const shuffle = (await openEngine(t, disk, OPTIONS)).get("s");
  await assert.rejects(shuffle.seal(), { code: "corrupt" });
});

test("a checkpoint of thousands of partitions is several records in one frame", async (t) => {
  const disk = new SimulatedDisk();
  const shuffle = await (await openEngine(t, disk, OPTIONS)).create("s", { ...DURABLE, partitions: 3000 });
  await shuffle.write(tuples(0, 9000));
  await shuffle.seal();
  disk.losePower();
  const checkpoints = recordsOf(journalOf(disk).bytes).filter(({ type }) => type === "checkpoint");
  assert.ok(checkpoints.length > 2);
  assert.equal(
    checkpoints.findIndex(({ full }) => full),
    checkpoints.length - 1,
  );
  await assertHolds((await openEngine(t, disk, OPTIONS)).get("s"), 9000);
});

test("a snapshot that fails is logged, and loses nothing", async (t) => {
  const disk = new SimulatedDisk();
  const warnings = [];
  const log = { info() {}, warn: (line) => warnings.push(line) };
  const shuffle = await (await openEngine(t, disk, { log }, { segmentBytes: 64 * KIB })).create("s", DURABLE);
  disk.fails = (operation, name) => operation === "write" && name.endsWith(".journal.new");
  for (let row = 0; row < 50; row++) await shuffle.write(tuples(row, 1));
  await until(() => warnings.length > 0);
  assert.match(warnings[0], /"s".*could not be compacted.*simulated/);
  await shuffle.seal();
  disk.losePower();
  await assertHolds((await openEngine(t, disk)).get("s"), 50);
});
