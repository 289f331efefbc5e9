/** The embedded engine on tuples, beside memcpy. */
import type { SpecInput } from "#built/index.js";
import { batchesOf, MB, tuples, variableTuples } from "./support/data.js";
import { fastest, race, speedRatios } from "./support/measure.js";
import { atLeast, rate, spread, table } from "./support/report.js";
import { copier, shuffling, withEngine } from "./support/shuffles.js";

const BYTES = 256 * MB;
const ROUNDS = 7;

/** The targets at 32 and at 1,024 partitions. */
const WORK = [
  { tupleBytes: 4, targets: [0.18, 0.16] },
  { tupleBytes: 16, targets: [0.42, 0.35] },
  { tupleBytes: 100, targets: [0.52, 0.37] },
  { tupleBytes: "variable", targets: [0.25, 0.18] },
] as const;

export async function run(): Promise<void> {
  const row = table("Tuples, embedded: 256 MB from first write to seal", [
    ...["Tuple", "Partitions", "Threads", "memcpy GB/s", "modulo GB/s", "modulo / memcpy", "Target"],
    ...["hash / modulo", "Target", "2 threads / 1", "Target"],
  ]);
  const [copyOne, copyTwo] = [copier(1, BYTES), copier(2, BYTES)];
  await withEngine({ threads: 1 }, (one) =>
    withEngine({ threads: 2 }, async (two) => {
      for (const { tupleBytes, targets } of WORK) {
        const data = tupleBytes === "variable" ? variableTuples(BYTES, 12) : tuples(BYTES, tupleBytes);
        const batches = batchesOf(data, 32 * MB, tupleBytes === "variable" ? 20 : tupleBytes);
        for (const [index, partitions] of [32, 1024].entries()) {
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
              ...[tupleBytes, partitions, threads, rate(data.length, copy), rate(data.length, own)],
              ...[
                spread(toCopy),
                atLeast(toCopy, targets[index] as number),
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
