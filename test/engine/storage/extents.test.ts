/** How pages lie on disk: in long extents, and packed where that pays. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { uncompressSync } from "lz4-napi";
import { collect } from "../../support/pages.js";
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
  TUPLE_BYTES,
  tuples,
  until,
} from "../../support/small-engine.js";
import { DataFolder } from "./support.js";

const compressible = (first, count) => tuples(first, count, undefined, 0x5a);

/** Spills eight times a pool of 8 MiB. `meanRead` gives the mean disk read of some work. */
async function spilled(t, partitions) {
  const disk = new SimulatedDisk();
  const engine = await openEngine(t, disk, { memoryBytes: 8 * MIB });
  const rows = (64 * MIB) / TUPLE_BYTES;
  const shuffle = await fillByAttempts(await engine.create("s", { ...PLAIN, partitions }), rows, 4000);
  const meanRead = async (work) => {
    disk.counts.read = 0;
    const before = engine.stats().missBytes;
    await work();
    return (engine.stats().missBytes - before) / disk.counts.read;
  };
  return { disk, engine, shuffle, rows, meanRead };
}

test("a partition is spilled in extents of more than its share of the pool", async (t) => {
  const { shuffle, meanRead } = await spilled(t, 100);
  const mean = await meanRead(async () => {
    for (let partition = 99; partition >= 0; partition--) await collect(shuffle.stream(partition));
  });
  assert.ok(mean > (6 * MIB) / 100, `the mean read has ${mean} bytes`);
});

test("neighbours are read ahead for readers that go in order, and for a range", async (t) => {
  const { engine, shuffle, rows, meanRead } = await spilled(t, 500);
  const backwards = await meanRead(async () => {
    for (let partition = 499; partition >= 0; partition--) await collect(shuffle.stream(partition));
  });
  const inOrder = await meanRead(() => assertHolds(shuffle, rows));
  const asRange = await meanRead(() => collect(shuffle.stream({ first: 0, last: 499 })));
  assert.ok(Math.min(inOrder, asRange) > 2 * backwards, `${inOrder} and ${asRange} against ${backwards}`);
  await engine.delete("s");
  assertEmpty(engine);
});

test("damage that is read ahead fails only its own partition", async (t) => {
  const { disk, shuffle } = await spilled(t, 500);
  const { bytes } = [...disk.files].find(([name]) => name.endsWith("-0.segment"))[1];
  const at = bytes.indexOf("CRPG", 2 * MIB);
  bytes[at + 100] ^= 1;
  const failed = [];
  for (let partition = 0; partition < 500; partition++)
    await collect(shuffle.stream(partition)).catch(({ code }) => failed.push([partition, code]));
  assert.deepEqual(failed, [[bytes.readUInt32LE(at + 16), "corrupt"]]);
});

test("pages that compress take less disk, and others their own length", async (t) => {
  for (const [make, least, most] of [
    [compressible, 0, 0.4],
    [tuples, 1, 1.001],
  ]) {
    const engine = await openEngine(t, new SimulatedDisk(), { memoryBytes: 2 * MIB });
    const shuffle = await fillByAttempts(
      await engine.create("s", { ...PLAIN, partitions: 3 }),
      100_000,
      1000,
      make,
    );
    const ratio = () => engine.stats().diskUsedBytes / engine.stats().spilledBytes;
    await until(() => ratio() >= least && ratio() <= most);
    await assertHolds(shuffle, 100_000);
  }
});

/** Leaves one durable page of 60 tuples, and gives it as a reader sees it. */
async function onePackedPage(folder) {
  const engine = await folder.open();
  const [page] = await collect(
    (await fillByAttempts(await engine.create("s", DURABLE), 60, 60, compressible)).pages(0),
  );
  await engine.close();
  return Buffer.from(page);
}

test("a packed page is as docs/data-folder.md says, to another LZ4 decoder", async (t) => {
  const folder = new DataFolder(t);
  const page = await onePackedPage(folder);
  folder.edit(".segment", (bytes) => {
    assert.equal(bytes.toString("latin1", 8, 12), "CRLZ");
    assert.deepEqual([bytes.readUInt32LE(12), bytes.readUInt32LE(16)], [page.length, bytes.length - 20]);
    // This decoder takes a block after its plain length.
    assert.deepEqual(uncompressSync(Buffer.concat([bytes.subarray(12, 16), bytes.subarray(20)])), page);
  });
});

test("damage to any byte of a packed page is corrupt, or changes nothing", async (t) => {
  const disk = new SimulatedDisk();
  const engine = await openEngine(t, disk);
  const [page] = await collect(
    (await fillByAttempts(await engine.create("s", DURABLE), 60, 60, compressible)).pages(0),
  );
  await engine.close();
  const { bytes } = [...disk.files].find(([name]) => name.endsWith(".segment"))[1];
  assert.ok(bytes.length < KIB);
  let refused = 0;
  for (let at = 8; at < bytes.length; at += 7) {
    bytes[at] ^= 0x10;
    const reopened = await openEngine(t, disk);
    await collect(reopened.get("s").pages(0)).then(
      (pages) => assert.deepEqual(pages, [page]),
      (error) => (error.code === "corrupt" ? refused++ : Promise.reject(error)),
    );
    await reopened.close();
    bytes[at] ^= 0x10;
  }
  assert.ok(refused > bytes.length / 10);
});

test("thin batches into many partitions are gathered, and all of them count after a wait, a settle or the seal", async (t) => {
  const engine = await openEngine(t, new SimulatedDisk(), { memoryBytes: 64 * MIB });
  for (const spec of [PLAIN, DURABLE]) {
    const shuffle = await engine.create("s", { ...spec, partitions: 1024 });
    const placed = () => shuffle.partitions().reduce((total, { rows }) => total + rows, 0);
    let rows = 0;
    const add = async (count) => {
      await shuffle.write(tuples(rows, count), { writer: `w${rows}`, attempt: "a", batch: 0 });
      await shuffle.commit(`w${rows}`, "a", 1);
      rows += count;
    };
    await add(70_000);
    assert.equal(placed(), rows);
    await add(1000);
    assert.equal(placed(), rows - 1000);
    await until(() => placed() === rows);
    await add(1000);
    await shuffle.settle();
    assert.equal(placed(), rows);
    for (let batch = 0; batch < 200; batch++) await add(1000);
    await shuffle.seal();
    await assertHolds(shuffle, rows);
    await engine.delete("s");
    assertEmpty(engine);
  }
});

test("rows that are being gathered survive a loss of power", async (t) => {
  const disk = new SimulatedDisk();
  const engine = await openEngine(t, disk, { memoryBytes: 64 * MIB });
  const shuffle = await engine.create("s", { ...DURABLE, partitions: 1024 });
  await shuffle.write(tuples(0, 70_000));
  await shuffle.write(tuples(70_000, 1000));
  disk.losePower();
  const found = (await openEngine(t, disk, { memoryBytes: 64 * MIB })).get("s");
  await found.seal();
  await assertHolds(found, 71_000);
});
