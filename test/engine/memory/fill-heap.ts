/**
 * Run as a process with a small heap. It opens a data folder and prints what is there. Then it adds one kind of record
 * until it is refused, prints how many were taken, and ends without closing. Pages are also queried and released.
 */
import { Engine } from "../../../src/index.js";

const [dataDir, kind] = process.argv.slice(2);
const engine = await Engine.open({ dataDir, memoryBytes: 64 * 2 ** 20, threads: 2 });
const spec = { partitions: 1, tupleBytes: 8, pageBytes: 4096, durable: true };
const shuffle = await engine.create("s", spec);
const row = new Uint8Array(8);
const idOf = (number) => String(number).padStart(100, "w");

const ADD = {
  commits: async (number) => {
    await shuffle.write(row, { writer: idOf(number), attempt: "a", batch: 0 });
    await shuffle.commit(idOf(number), "a", 1);
  },
  "empty commits": (number) => shuffle.commit(idOf(number), "a", 0),
  "open attempts": (number) => shuffle.write(row, { writer: idOf(number), attempt: "a", batch: 0 }),
  batches: (batch) => shuffle.write(row, { writer: "w", attempt: "a", batch }),
  aborts: (number) => shuffle.abort(idOf(number), "a"),
  pages: () => shuffle.write(new Uint8Array(2 ** 20)),
  partitions: async (number) => {
    const wide = await engine.create(`wide${number}`, {
      ...spec,
      partitions: 500,
      partitioner: "round-robin",
    });
    await wide.write(new Uint8Array(8 * 500));
    await wide.seal();
  },
};

const foundBytes = engine.stats().bookkeepingUsedBytes;
const found = { rows: engine.list().items.reduce((rows, status) => rows + status.rows, 0), foundBytes };
let [next, taken, refusal] = [0, 0, undefined];
const lane = async () => {
  while (kind && !refusal)
    await ADD[kind](next++).then(
      () => taken++,
      (error) => (refusal ??= error),
    );
};
await Promise.all(Array.from({ length: ["partitions", "pages"].includes(kind) ? 1 : 200 }, lane));
if (kind === "pages") {
  await shuffle.seal();
  for await (const _ of shuffle.stream(0, { where: [["key", "=", 7]] })) throw new Error("No key is 7.");
  await shuffle.release(0, shuffle.partitions()[0].pages);
}
globalThis.gc();
console.log(
  JSON.stringify({ ...found, taken, code: refusal?.code, message: refusal?.message, ...engine.stats() }),
);
process.exit();
