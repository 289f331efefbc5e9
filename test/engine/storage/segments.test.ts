import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, rmSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { NodeDisk } from "../../../src/engine/storage/node-disk.js";
import { scratchFolder } from "../../support/command.js";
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
  stall,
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

test("an eighth of the limit on open files is enough, however many shuffles work at once", async (context) => {
  const systemRoot = scratchFolder(context);
  mkdirSync(join(systemRoot, "proc/self"), { recursive: true });
  writeFileSync(join(systemRoot, "proc/self/limits"), "Max open files 128 128 files\n");
  const disk = new SimulatedDisk();
  const engine = await openEngine(context, disk, { memoryBytes: 8 * MIB }, { systemRoot });
  let mostOpen = 0;
  disk.fails = () => {
    mostOpen = Math.max(mostOpen, disk.openFiles);
    return false;
  };
  const ids = Array.from({ length: 100 }, (_, number) => `s${number}`);
  await Promise.all(ids.map(async (id) => fillByAttempts(await engine.create(id, DURABLE), 200, 200)));
  await engine.close();
  const reopened = await openEngine(context, disk, {}, { systemRoot });
  await Promise.all(ids.map((id) => assertHolds(reopened.get(id), 200)));
  assert.ok(disk.files.size >= 200 && mostOpen <= 16, `${mostOpen} were open`);
  await reopened.close();
  assert.equal(disk.openFiles, 0);
});

test("a spilled shuffle is read while more syncs hang than there may be open files", async (context) => {
  const disk = new SimulatedDisk();
  const engine = await openEngine(context, disk);
  const spilled = await fillByAttempts(await engine.create("spilled", PLAIN), 40_000, 1000);
  const { reached, resume } = stall(disk, (operation) => operation === "sync");
  const hanging = Array.from({ length: 1100 }, (_, number) => engine.create(`s${number}`, DURABLE));
  await reached;
  await assertHolds(spilled, 40_000);
  resume();
  await Promise.all(hanging);
});

test("while durable shuffles' pages wait for syncs, others are spilled, read and made durable", async (context) => {
  const disk = new SimulatedDisk();
  const engine = await openEngine(context, disk, { memoryBytes: 8 * MIB });
  const compressible = (first, count) => tuples(first, count, undefined, 0);
  const spilled = await fillByAttempts(await engine.create("spilled", PLAIN), 250_000, 1000, compressible);
  const slow = await Promise.all([0, 1, 2, 3, 4, 5].map((number) => engine.create(`s${number}`, DURABLE)));
  for (const shuffle of slow) await shuffle.write(compressible(0, 8000));
  const isSlow = (name) => name.endsWith(SEGMENT) && slow.some(({ epoch }) => name.includes(epoch));
  const { reached, resume } = stall(disk, (operation, name) => operation === "sync" && isSlow(name));
  const sealing = slow.slice(3).map((shuffle) => shuffle.seal().then(() => assertHolds(shuffle, 8000)));
  await reached;
  await assertHolds(spilled, 250_000);
  await assertHolds(
    await fillByAttempts(await engine.create("more", PLAIN), 250_000, 1000, compressible),
    250_000,
  );
  await assertHolds(await fillByAttempts(await engine.create("quick", DURABLE), 100, 100, compressible), 100);
  resume();
  await Promise.all(sealing);
});

test("a sync needs none of libuv's threads, which reads depend on", async (context) => {
  const folder = scratchFolder(context);
  const file = await new NodeDisk(folder).open("file", true);
  const pipe = join(folder, "pipe");
  execFileSync("mkfifo", [pipe]);
  // Opening a pipe blocks its thread until the other end is opened.
  const blocked = Array.from({ length: Number(process.env.UV_THREADPOOL_SIZE ?? 4) }, () => open(pipe, "r"));
  await file.sync();
  const otherEnd = openSync(pipe, "r+");
  for (const opening of blocked) await (await opening).close();
  closeSync(otherEnd);
  await file.close();
  await assert.rejects(file.sync());
});
