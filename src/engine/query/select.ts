/** The scan operator: filters and projects pages by looking at every row. */

import { sum } from "../../common/collections.js";
import type { Blob } from "../buffers/blob.js";
import { addon } from "../native/addon.js";
import type { Execution, PageStream, Target } from "./execution.js";
import { REF_BYTES } from "./limits.js";
import { costOf, describe, pagesOf, RowQueue, rowsOf, type Slice } from "./slices.js";
import type { Filter } from "./views.js";

/** Removes finished rows from a queue. Of the pages that this empties, scratch pages are freed and the rest count as examined. */
export function consume(execution: Execution, queue: RowQueue, rows: number): void {
  const finished = queue.advance(rows);
  execution.examined(
    sum(finished, (page) => (page.shelf === execution.context.shelves.scratch ? 0 : page.bytes)),
  );
  execution.discard(finished);
}

function selectStep(
  execution: Execution,
  slices: readonly Slice[],
  filter: Filter,
  target: Target,
): Promise<Blob[]> {
  const select = () =>
    execution.withBlock(rowsOf(slices) * REF_BYTES, async (refs) => {
      const described = describe(slices);
      const count = await addon().queryMatch(execution.runtime, filter.handle, described, refs.bytes);
      return execution.gatherAll(described, refs, count, target);
    });
  return execution.step(costOf(slices, REF_BYTES), () => execution.pinning(pagesOf(slices), select));
}

/** Yields the rows of `input` that pass the filter, in order, on scratch pages. */
export async function* selected(
  execution: Execution,
  input: PageStream,
  filter: Filter,
  target: Target,
): AsyncGenerator<Blob[], void> {
  for await (const pages of input) {
    for (const queue = new RowQueue(pages); queue.rows > 0; ) {
      const slices = queue.peek(execution.tuning.windowBytes, REF_BYTES);
      const output = await selectStep(execution, slices, filter, target);
      consume(execution, queue, rowsOf(slices));
      if (output.length > 0) yield output;
    }
  }
}
