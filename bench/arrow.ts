/** Arrow IPC in, Arrow IPC for each partition out: the embedded engine beside its peers. */
import { sum } from "#built/common/collections.js";
import { datasetBatches, datasetFolder, KEYS } from "./support/data.js";
import { fastest, median, race, speedRatios } from "./support/measure.js";
import { startPeer } from "./support/python.js";
import { atLeast, spread, table } from "./support/report.js";
import { drain, shuffling, withEngine } from "./support/shuffles.js";

export async function run(): Promise<void> {
  const row = table("Arrow in and out, embedded: ms", [
    "Data",
    "MB",
    "Partitions",
    "Threads",
    "Croupier",
    "Polars",
    "pyarrow",
    "DataFusion",
    "Against the fastest",
    "Target",
  ]);
  for (const dataset of ["flights", "lineitem"] as const) {
    const batches = datasetBatches(dataset);
    const key = KEYS[dataset];
    for (const threads of [1, 2]) {
      const count = String(threads);
      const peers = startPeer("repartition.py", [datasetFolder(dataset), key, count], {
        POLARS_MAX_THREADS: count,
        TOKIO_WORKER_THREADS: count,
      });
      await withEngine({ threads }, async (engine) => {
        for (const partitions of [32, 200, 1024]) {
          const by = (peer: string) => () => peers.ask<number>({ peer, partitions });
          const own = shuffling(engine, { partitions, key }, batches, (shuffle) => drain(shuffle, "rows"));
          const times = await race(
            { own, polars: by("Polars"), pyarrow: by("pyarrow"), datafusion: by("DataFusion") },
            5,
          );
          const ratios = speedRatios(times.own, fastest(times.polars, times.pyarrow, times.datafusion));
          const megabytes = Math.round(sum(batches, (batch) => batch.length) / 1e6);
          row(
            dataset,
            megabytes,
            partitions,
            threads,
            ...Object.values(times).map((each) => Math.round(1000 * median(each))),
            spread(ratios),
            atLeast(ratios, 1.5),
          );
        }
      }).finally(() => peers.close());
    }
  }
}
