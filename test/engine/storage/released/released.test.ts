/** Opens the data folder of each released format, reads every row, and goes on writing. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { fileURLToPath } from "node:url";
import { Engine, type Shuffle } from "../../../../src/index.js";
import { collect } from "../../../support/pages.js";
import { Seeded } from "../../../support/seeded.js";
import { SimulatedDisk } from "../../../support/simulated-disk.js";
import { openEngine } from "../../../support/small-engine.js";
import { numbersFrom, numbersIn, ROW_KINDS, type RowKind } from "./rows.js";

interface Seen {
  id: string;
  epoch: string;
  releasedRows: number[];
  pageDigests: string[][];
}

const HERE = fileURLToPath(new URL(".", import.meta.url));
const firstPageOf = (partition: number) => (partition === 0 ? 1 : 0);
const kindOf = ({ id }: Seen) => ROW_KINDS[id.split("-")[0] as string] as RowKind;

async function assertPagesUnchanged(shuffle: Shuffle, seen: Seen): Promise<void> {
  for (const [partition, digests] of seen.pageDigests.entries()) {
    const from = firstPageOf(partition);
    const pages = await collect(shuffle.pages(partition, { from, to: from + digests.length, follow: true }));
    const found = pages.map((page) => createHash("sha256").update(page).digest("hex").slice(0, 16));
    assert.deepEqual(found, digests, `${seen.id}, partition ${partition}`);
  }
  assert.throws(() => shuffle.read(0, { form: "pages", follow: true }), { code: "released" });
}

async function assertHoldsRowsBelow(shuffle: Shuffle, seen: Seen, end: number): Promise<void> {
  const found = [...seen.releasedRows];
  for (const partition of [0, 1, 2])
    found.push(...(await numbersIn(shuffle, kindOf(seen), partition, { from: firstPageOf(partition) })));
  found.sort((a, b) => a - b);
  assert.deepEqual(found, numbersFrom(0, end), seen.id);
}

async function assertClustered(engine: Engine, shuffle: Shuffle, kind: RowKind): Promise<void> {
  const column = String(kind.spec.key ?? "key");
  const before = engine.stats().scannedBytes;
  const filtered = await numbersIn(shuffle, kind, 1, { where: [[column, "<", 100]] });
  const scannedBytes = engine.stats().scannedBytes - before;
  const all = await numbersIn(shuffle, kind, 1);
  assert.deepEqual(
    filtered,
    all.filter((number) => number < 100),
  );
  assert.ok(scannedBytes < (shuffle.partitions()[1]?.bytes ?? 0), "the filter reads blocks, not every page");
}

async function finishWriting(shuffle: Shuffle, { encode }: RowKind): Promise<void> {
  const retry = await shuffle.write(encode(numbersFrom(900, 1200)), { writer: "plain", batch: 1 });
  assert.equal(retry.outcome, "duplicate");
  assert.equal((await shuffle.commit("task", "lost", 1)).outcome, "superseded");
  await assert.rejects(shuffle.commit("failed", "1", 1), { code: "incomplete" });
  await shuffle.write(encode(numbersFrom(1300, 1400)), { writer: "late", attempt: "open", batch: 1 });
  assert.deepEqual(await shuffle.commit("late", "open", 2), { outcome: "committed", rows: 200 });
  await shuffle.write(encode(numbersFrom(1400, 2000)));
  await shuffle.seal({ writers: 2 });
}

function copyOf(context: TestContext, format: string): () => Promise<Engine> {
  const dataDir = mkdtempSync(join(tmpdir(), "croupier-released-"));
  const engines: Engine[] = [];
  cpSync(join(HERE, format, "data"), dataDir, { recursive: true });
  context.after(async () => {
    for (const engine of engines) await engine.close();
    rmSync(dataDir, { recursive: true });
  });
  return async () => {
    const engine = await Engine.open({ dataDir, memoryBytes: 64 * 2 ** 20, threads: 2 });
    engines.push(engine);
    return engine;
  };
}

for (const format of readdirSync(HERE).filter((name) => name.startsWith("format-"))) {
  test(`a data folder of ${format} opens whole, and takes more rows`, async (context) => {
    const lines = readFileSync(join(HERE, format, "seen.jsonl"), "utf8").trim();
    const shuffles: Seen[] = lines.split("\n").map((line) => JSON.parse(line));
    const open = copyOf(context, format);
    const engine = await open();
    assert.equal(engine.list().items.length, 12);
    for (const seen of shuffles) {
      const shuffle = engine.get(seen.id, seen.epoch);
      const { state, rows } = shuffle.status();
      assert.deepEqual({ state, rows }, { state: seen.id.split("-")[1], rows: 1200 });
      assert.deepEqual(shuffle.writers().items, [{ writer: "task", attempt: "won", batches: 1, rows: 300 }]);
      await assertPagesUnchanged(shuffle, seen);
      if (state === "open") await finishWriting(shuffle, kindOf(seen));
      else await assertClustered(engine, shuffle, kindOf(seen));
      await assertHoldsRowsBelow(shuffle, seen, state === "open" ? 2000 : 1200);
    }
    await engine.close();

    const reopened = await open();
    for (const seen of shuffles) {
      const shuffle = reopened.get(seen.id, seen.epoch);
      await assertPagesUnchanged(shuffle, seen);
      await assertHoldsRowsBelow(shuffle, seen, seen.id.includes("-open-") ? 2000 : 1200);
    }
  });
}

test("a crash at any step of the upgrade from format 1 loses nothing", async (context) => {
  const data = join(HERE, "format-1/data");
  const lines = readFileSync(join(HERE, "format-1/seen.jsonl"), "utf8").trim().split("\n");
  const seen: Seen = lines.map((line) => JSON.parse(line)).find(({ id }) => id.startsWith("fixed-open"));
  const names = readdirSync(data).filter((name) => name === "croupier.json" || name.includes(seen.epoch));
  for (let crashAt = 1, crashed = true; crashed; crashAt++) {
    const disk = new SimulatedDisk(new Seeded(crashAt));
    const mounted = disk.mount();
    for (const name of names) {
      const file = await mounted.open(name, true);
      await file.write([readFileSync(join(data, name))], 0);
      await file.sync();
    }
    await mounted.syncFolder();
    let steps = 0;
    disk.fails = () => void (++steps === crashAt && disk.losePower());
    const first = await openEngine(context, disk).catch(() => undefined);
    crashed = steps >= crashAt;
    disk.fails = () => false;
    disk.losePower();
    await first?.close();
    const engine = await openEngine(context, disk);
    const shuffle = engine.get(seen.id, seen.epoch);
    await assertPagesUnchanged(shuffle, seen);
    await finishWriting(shuffle, kindOf(seen));
    await assertHoldsRowsBelow(shuffle, seen, 2000);
    await engine.close();
    assert.deepEqual(JSON.parse(String(disk.files.get("croupier.json").bytes)), { format: 2 });
    assert.equal(disk.files.get(`shuffle-${seen.epoch}.journal`).bytes.readUInt32LE(4), 2);
  }
});
