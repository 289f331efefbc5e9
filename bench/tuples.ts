/** The embedded engine on tuples, beside memcpy. */
import type { SpecInput } from "#built/index.js";
import { batchesOf, MB, mixedTuples, tuples, variableTuples } from "./support/data.js";
import { fastest, race, speedRatios } from "./support/measure.js";
import { atLeast, rate, spread, table } from "./support/report.js";
import { copier, shuffling, withEngine } from "./support/shuffles.js";

const BYTES = 256 * MB;
const ROUNDS = 7;

/** The targets at 32 and at 1,024 partitions. */
const WORK = [
  { tuple: 4, targets: [0.18, 0.16] },
  { tuple: 16, targets: [0.42, 0.35] },
  { tuple: 100, targets: [0.52, 0.37] },
  { tuple: "variable", targets: [0.25, 0.18] },
  { tuple: "mixed", targets: [] },
] as const;

function batchesFor(tuple: (typeof WORK)[number]["tuple"]): Buffer[] {
  if (tuple === "mixed") return mixedTuples(BYTES, 12, 32 * MB);
  if (tuple === "variable") return batchesOf(variableTuples(BYTES, 12), 32 * MB, 20);
  return batchesOf(tuples(BYTES, tuple), 32 * MB, tuple);
}

export async function run(): Promise<void> {
  const row = table("Tuples, embedded: 256 MB from first write to seal", [
    ...["Tuple", "Partitions", "Threads", "memcpy GB/s", "modulo GB/s", "modulo / memcpy", "Target"],
    ...["hash / modulo", "Target", "2 threads / 1", "Target"],
  ]);
  const [copyOne, copyTwo] = [copier(1, BYTES), copier(2, BYTES)];
  await withEngine({ threads: 1 }, (one) =>
    withEngine({ threads: 2 }, async (two) => {
      for (const { tuple, targets } of WORK) {
        const batches = batchesFor(tuple);
        const data = Buffer.from((batches[0] as Buffer).buffer);
        const tupleBytes = tuple === "mixed" ? "variable" : tuple;
        for (const [index, partitions] of [32, 1024].entries()) {
          const target = targets[index];
          const hash: SpecInput = { partitions, tupleBytes };
          const modulo: SpecInput = { ...hash, partitioner: "modulo" };
          const times = await race(
            {
              whole1: copyOne.whole(data),
              pieces1: copyOne.pieces(data),
              modulo1: shuffling(one, modulo, batches),
              hash1: shuffling(one, hash, batches),
              whole2: copyTwo.whole(data),
              pieces2: copyTwo.pieces(data),
              modulo2: shuffling(two, modulo, batches),
              hash2: shuffling(two, hash, batches),
            },
            ROUNDS,
          );
          for (const threads of [1, 2] as const) {
            const copy = fastest(times[`whole${threads}`], times[`pieces${threads}`]);
            const own = times[`modulo${threads}`];
            const [toCopy, toModulo, toOne] = [
              speedRatios(own, copy),
              speedRatios(times[`hash${threads}`], own),
              speedRatios(own, times.modulo1),
            ];
            row(
              ...[tuple, partitions, threads, rate(data.length, copy), rate(data.length, own)],
              ...[
                spread(toCopy),
                target === undefined ? "" : atLeast(toCopy, target),
                spread(toModulo),
                atLeast(toModulo, 0.8),
              ],
              ...(threads === 2 ? [spread(toOne), atLeast(toOne, 1.7)] : ["", ""]),
            );
          }
        }
      }
    }),
  );
  copyOne.close();
  copyTwo.close();
}
