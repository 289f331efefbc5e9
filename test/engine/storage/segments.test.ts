import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import { MAX_OPEN_FILES } from "../../../src/engine/limits.js";
import { SimulatedDisk } from "../../support/simulated-disk.js";
import {
  assertEmpty,
  assertHolds,
  DURABLE,
  KIB,
  openEngine,
  PLAIN,
  tuples,
} from "../../support/small-engine.js";
import { DataFolder, OWN_FILES } from "./support.js";

const SEGMENT = ".segment";
const PAGE_BYTES = 4 * KIB;
/** Past the file's header and two pages. */
const PAGE_2 = 8 + 2 * PAGE_BYTES;

const DAMAGE: Record<string, (folder: DataFolder) => void> = {
  "has a damaged magic": (folder) => folder.flipBit(SEGMENT, () => PAGE_2),
  "has a damaged checksum": (folder) => folder.flipBit(SEGMENT, () => PAGE_2 + 4),
  "has a damaged row count": (folder) => folder.flipBit(SEGMENT, () => PAGE_2 + 23),
  "has a damaged last byte": (folder) => folder.flipBit(SEGMENT, () => PAGE_2 + PAGE_BYTES - 1),
  "was overwritten by another, intact page": (folder) =>
    folder.edit(SEGMENT, (bytes) => bytes.copyWithin(PAGE_2, 8, 8 + PAGE_BYTES)),
  "is cut short": (folder) => folder.edit(SEGMENT, (bytes) => bytes.subarray(0, PAGE_2 + PAGE_BYTES - 1)),
};

for (const [what, damage] of Object.entries(DAMAGE)) {
  test(`a page that ${what} is corrupt and never served, and those before it still are`, async (context) => {
    const folder = await new DataFolder(context).fill({ sealed: true });
    damage(folder);
    const engine = await folder.open();
    const shuffle = engine.get("s");
    for (const read of [shuffle.pages, shuffle.stream, shuffle.pages])
      await assert.rejects(read.call(shuffle, 0, { from: 2 }).next(), {
        code: "corrupt",
        message: /\.segment/,
      });
    await assert.rejects(assertHolds(shuffle, 300), { code: "corrupt" });
    let served = 0;
    for await (const _ of shuffle.pages(0, { to: 2 })) served++;
    assert.equal(served, 2);
    await engine.delete("s");
    assertEmpty(engine);
  });
}

test("a missing segment is corrupt, not an empty partition", async (context) => {
  const folder = await new DataFolder(context).fill({ sealed: true });
  rmSync(folder.find(SEGMENT));
  const engine = await folder.open();
  await assert.rejects(assertHolds(engine.get("s"), 300), { code: "corrupt", message: /missing/ });
  await engine.delete("s");
  assert.deepEqual(folder.names(), OWN_FILES);
});

test("damage to rows that are not on pages yet fails the shuffle, rather than shorten it", async (context) => {
  const folder = await new DataFolder(context).fill({ sealed: false });
  folder.flipBit("-0.segment", (bytes) => bytes.length - 100);
  const shuffle = (await folder.open()).get("s");
  await assert.rejects(shuffle.seal(), { code: "corrupt" });
  await assert.rejects(shuffle.nextPages(0), { code: "corrupt" });
});

test("a torn tail of a segment is never read", async (context) => {
  const folder = await new DataFolder(context).fill({ sealed: false });
  folder.edit("-0.segment", (bytes) => Buffer.concat([bytes, bytes.subarray(8, 1000)]));
  const shuffle = (await folder.open()).get("s");
  await shuffle.write(tuples(300, 100));
  await shuffle.seal();
  await assertHolds(shuffle, 400);
});

test("a spilled page of a shuffle that is not durable is checked too", async (context) => {
  const disk = new SimulatedDisk();
  const shuffle = await (await openEngine(context, disk)).create("s", PLAIN);
  for (let first = 0; first < 40_000; first += 1000) await shuffle.write(tuples(first, 1000));
  await shuffle.seal();
  for (const [name, file] of disk.files) if (name.endsWith(SEGMENT)) file.bytes.fill(0, 200, 201);
  await assert.rejects(assertHolds(shuffle, 40_000), { code: "corrupt" });
});

test("short reads and writes are carried on", async (context) => {
  const disk = new SimulatedDisk();
  disk.shortShare = 0.9;
  const shuffle = await (await openEngine(context, disk)).create("s", DURABLE);
  await shuffle.write(tuples(0, 3000));
  await shuffle.seal();
  disk.losePower();
  await assertHolds((await openEngine(context, disk)).get("s"), 3000);
});

test("few files are open, however many shuffles and segments there are", async (context) => {
  const disk = new SimulatedDisk();
  const engine = await openEngine(context, disk);
  let mostOpen = 0;
  disk.fails = () => {
    mostOpen = Math.max(mostOpen, disk.openFiles);
    return false;
  };
  const ids = Array.from({ length: 2 * MAX_OPEN_FILES }, (_, number) => `s${number}`);
  for (const id of ids) {
    const shuffle = await engine.create(id, DURABLE);
    await shuffle.write(tuples(0, 200));
    await shuffle.seal();
  }
  for (const id of ids) await assertHolds(engine.get(id), 200);
  assert.ok(disk.files.size > 4 * MAX_OPEN_FILES && mostOpen <= MAX_OPEN_FILES + 2, `${mostOpen} were open`);
  await engine.close();
  assert.equal(disk.openFiles, 0);
});
