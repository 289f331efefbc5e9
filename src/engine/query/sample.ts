import { sum } from "../../common/collections.js";
import { allFinished } from "../../common/concurrency.js";
import type { Blob } from "../buffers/blob.js";
import { addon } from "../native/addon.js";
import type { SampleHandle } from "../native/handles.js";
import type { Execution } from "./execution.js";
import { SAMPLE_PAGES } from "./limits.js";
import { describe, wholePages } from "./slices.js";
import type { View } from "./views.js";

/** Samples up to `rows` values of each column. It reads evenly spaced pages, as many as fit one step. */
export function sampleColumns(
  execution: Execution,
  whole: View,
  columns: readonly number[],
  rows: number,
): Promise<SampleHandle[]> {
  const { pages } = execution.totals();
  const spread = (count: number) =>
    Array.from({ length: count }, (_, at) => execution.pageAt(Math.floor(((at + 0.5) * pages) / count)));
  const bytesOf = (some: readonly Blob[]) => sum(some, (page) => page.bytes);
  let chosen = spread(Math.min(pages, SAMPLE_PAGES));
  while (chosen.length > 1 && bytesOf(chosen) > execution.tuning.sortStepBytes)
    chosen = spread(chosen.length >> 1);
  return execution.step(bytesOf(chosen), () =>
    execution.pinning(chosen, async () => {
      const slices = describe(wholePages(chosen));
      const samples = columns.map((column) =>
        addon().querySample(execution.runtime, whole.table, slices, column, rows),
      );
      await allFinished(samples);
      return Promise.all(samples);
    }),
  );
}
