/** Disk in use stays within twice the live bytes, plus a constant. */
import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { DeadSpace } from "../../../src/engine/storage/dead-space.js";
import { scratchFolder } from "../../support/command.js";
import { collect } from "../../support/pages.js";
import { Seeded } from "../../support/seeded.js";
import { SimulatedDisk } from "../../support/simulated-disk.js";
import {
  assertEmpty,
  assertHolds,
  DURABLE,
  fillByAttempts,
  KIB,
  MIB,
  openEngine,
  PLAIN,
  tuples,
  until,
} from "../../support/small-engine.js";

const ROWS = 500_000;

/** As `du` counts it. */
const blockBytesIn = (folder) =>
  readdirSync(folder).reduce((bytes, name) => bytes + 512 * statSync(join(folder, name)).blocks, 0);

for (const [kind, spec] of Object.entries({ spilled: PLAIN, durable: DURABLE })) {
  test(`releasing all ${kind} partitions but one gives back their disk`, async (t) => {
    const dataDir = scratchFolder(t);
    const open = () => openEngine(t, undefined, { dataDir, memoryBytes: 8 * MIB });
    const engine = await open();
    const shuffle = await fillByAttempts(
      await engine.create("s", { ...spec, partitions: 50, pageBytes: 16 * KIB }),
      ROWS,
      10_000,
    );
    const kept = await collect(shuffle.pages(7));
    assert.ok(blockBytesIn(dataDir) > 20 * MIB);
    const partitions = shuffle.partitions();
    for (const partition of new Seeded(1).shuffled([...partitions.keys()]))
      if (partition !== 7) await shuffle.release(partition, partitions[partition].pages);
    const mostBytes = 2 * partitions[7].bytes + 512 * KIB;
    await until(() => engine.stats().diskUsedBytes < mostBytes && blockBytesIn(dataDir) < mostBytes);
    if (!spec.durable) return assert.deepEqual(await collect(shuffle.pages(7)), kept);
    await engine.close();
    const reopened = await open();
    await until(() => reopened.stats().diskUsedBytes < mostBytes);
    assert.deepEqual(await collect(reopened.get("s").pages(7)), kept);
    await reopened.delete("s");
    assertEmpty(reopened);
  });
}

test("an attempt that stays open keeps only its own rows on disk", async (t) => {
  const disk = new SimulatedDisk();
  const engine = await openEngine(t, disk, { memoryBytes: 4 * MIB, diskBytes: 16 * MIB });
  const shuffle = await engine.create("s", DURABLE);
  // Four times the cap passes through, and a row of the open attempt lies in every segment of runs.
  for (let batch = 0; batch < 128; batch++) {
    await shuffle.write(tuples(batch, 1), { writer: "slow", attempt: "a", batch });
    await shuffle.write(tuples(0, 8000), { writer: `w${batch}`, attempt: "a", batch: 0 });
    await shuffle.abort(`w${batch}`, "a");
  }
  await until(() => disk.usedBytes < 128 * 12 * KIB);
  await shuffle.commit("slow", "a", 128);
  await shuffle.seal();
  await assertHolds(shuffle, 128);
});

test("where holes cannot be punched, it is tried once, and whole segments still go", async (t) => {
  const disk = new SimulatedDisk();
  disk.punches = false;
  const engine = await openEngine(t, disk);
  const shuffle = await fillByAttempts(await engine.create("s", { ...PLAIN, partitions: 4 }), 80_000, 1000);
  for (const [partition, { pages }] of shuffle.partitions().entries()) {
    await shuffle.release(partition, pages);
    if (partition === 2)
      await until(
        () =>
          disk.counts.punch > 0 &&
          engine.stats().diskUsedBytes === disk.usedBytes - disk.files.get("croupier.json").diskBytes,
      );
  }
  await until(() => engine.stats().diskUsedBytes === 0);
  assert.equal(disk.counts.punch, 1);
});

test("exactly the blocks with no live byte are offered, once each", () => {
  const random = new Seeded(3);
  const spans = [];
  for (let offset = 8; offset < 400_000; offset += spans.at(-1).bytes)
    spans.push({ offset, bytes: random.pick([1, 100, 4096, 5000, 20_000]) });
  const isLive = new Uint8Array(500_000).fill(1);
  const dead = new DeadSpace();
  const punched = new Set();
  for (const span of random.shuffled(spans)) {
    dead.add(span);
    isLive.fill(0, span.offset, span.offset + span.bytes);
    if (random.chance(0.7)) continue;
    const blocks = Array.from({ length: 120 }, (_, block) => 4096 * block);
    const due = blocks.filter((at) => !punched.has(at) && !isLive.subarray(at, at + 4096).includes(1));
    const ripe = dead.ripeSpans(1000);
    assert.deepEqual(
      blocks.filter((at) => ripe.some(({ offset, bytes }) => at >= offset && at < offset + bytes)),
      due,
    );
    assert.equal(dead.ripeBytes, 4096 * due.length);
    dead.markPunched(ripe);
    for (const at of due) punched.add(at);
  }
  assert.equal(dead.punchedBytes, 4096 * punched.size);
});
