/** Queries, clusterings, hang-ups and disk faults all at once in a small pool, until something ends them. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { tableFromArrays, tableFromIPC, tableToIPC } from "apache-arrow";
import type { QueryOptions, Shuffle } from "../../../src/index.js";
import { Seeded } from "../../support/seeded.js";
import { SimulatedDisk } from "../../support/simulated-disk.js";
import { assertEmpty, openEngine, until, usedBytes } from "../../support/small-engine.js";
import { KIB, MIB, scrambled, sealed } from "./support.js";

const SEEDS = 6;
const [ROWS, BATCH_ROWS, PARTITIONS] = [40_000, 2000, 2];
const IDS = Int32Array.from({ length: ROWS }, (_, row) => row);
const xOf = (id: number) => scrambled(id) % 10_000;
const textOf = (id: number) => `${xOf(id) % 50}`.repeat(20);
const BATCHES = Array.from({ length: ROWS / BATCH_ROWS }, (_, batch) => {
  const id = IDS.slice(batch * BATCH_ROWS, (batch + 1) * BATCH_ROWS);
  return tableToIPC(tableFromArrays({ id, x: id.map(xOf), text: Array.from(id, textOf) }));
});

/** Makes a random read, and checks it unless it gives up. */
async function query(shuffle: Shuffle, random: Seeded, hangUpShare: number): Promise<void> {
  const partition = random.between(0, PARTITIONS - 1);
  const low = random.between(0, 9000);
  const end = low + random.pick([1, 100, 400, 10_000]);
  const stop = new AbortController();
  const options: QueryOptions = {
    where: [
      ["x", ">=", low],
      ["x", "<", end],
    ],
    columns: random.pick([undefined, ["id"], ["text", "id"]]),
    sort: random.pick([undefined, "id"]),
    latest: random.pick([undefined, undefined, "x"]),
  };
  if (random.chance(hangUpShare)) setTimeout(() => stop.abort(), random.between(0, 20));
  const pieces: Uint8Array[] = [];
  try {
    for await (const piece of shuffle.stream(partition, { ...options, signal: stop.signal })) {
      pieces.push(piece);
      if (random.chance(hangUpShare / 4)) return;
      if (random.chance(0.2)) await sleep(random.between(0, 10));
    }
  } catch (error) {
    if (error === stop.signal.reason) return;
    throw error;
  }
  const table = tableFromIPC(Buffer.concat(pieces));
  const ids = Int32Array.from(table.getChild("id")?.toArray());
  assert.deepEqual(
    options.sort ? ids : ids.slice().sort(),
    IDS.filter((id) => id % PARTITIONS === partition && xOf(id) >= low && xOf(id) < end),
  );
  const texts = table.getChild("text");
  for (let row = 0; texts && row < ids.length; row += 97)
    assert.equal(texts.get(row), textOf(ids[row] as number));
}

for (let seed = 0; seed < SEEDS; seed++) {
  const ending = ["a deletion", "a close", "a loss of power"][seed % 3];
  test(`every read gets its rows or an error, and all is freed after ${ending}: seed ${seed}`, async (t) => {
    const random = new Seeded(seed);
    const disk = new SimulatedDisk(random.fork());
    const open = () =>
      openEngine(
        t,
        disk,
        { memoryBytes: random.pick([2, 4]) * MIB },
        {
          segmentBytes: 256 * KIB,
          queries: { indexMethod: random.pick(["rewired", "histogram"] as const), indexBytes: MIB },
        },
      );
    const engine = await open();
    const spec = { partitions: PARTITIONS, key: "id", partitioner: "modulo", durable: true } as const;
    const shuffle = await sealed(engine, spec, BATCHES);
    const [faults, faultShare] = [random.fork(), random.pick([0, 0.002, 0.02])];
    disk.fails = (operation) => operation !== "remove" && faults.chance(faultShare);

    let [left, ended] = [80, false];
    const repeat = async (own: Seeded, action: (own: Seeded) => Promise<void>) => {
      for (; left > 0; left--) {
        await action(own).catch((error) => {
          if (!(ended && error.code === "lost") && !/simulated|EIO/.test(error.message)) throw error;
        });
        await sleep(0);
      }
    };
    const actors = Promise.all([
      ...Array.from({ length: 12 }, () => repeat(random.fork(), (own) => query(shuffle, own, 0.2))),
      repeat(random.fork(), (own) => shuffle.cluster(own.pick([["x"], ["id"], ["x", "text"]]))),
    ]);
    await Promise.race([actors, until(() => left < 20)]);
    ended = true;
    disk.fails = () => false;
    if (ending === "a loss of power") disk.losePower();
    await (ending === "a deletion" ? engine.delete("s") : engine.close());
    await actors;
    await until(() => usedBytes(engine).pool === 0);
    if (ending === "a deletion") return until(() => usedBytes(engine).disk + disk.usedBytes < 100);

    const restarted = await open();
    for (let turn = 0; turn < 6; turn++) await query(restarted.get("s"), random, 0);
    await restarted.delete("s");
    assertEmpty(restarted);
  });
}
