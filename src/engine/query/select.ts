/** Filters and projects pages by looking at every row. */

import { sum } from "../../common/collections.js";
import type { Blob } from "../buffers/blob.js";
import { native } from "../native/query.js";
import type { Execution, PageStream, Target } from "./execution.js";
import { REF_BYTES } from "./limits.js";
import { costOf, describe, pagesOf, RowQueue, rowsOf, type Slice } from "./slices.js";
import type { Filter } from "./views.js";

/** Passes over rows that have been dealt with: counts their published pages, and frees the others. */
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
      const count = await native().scanMatch(execution.runtime, filter.handle, described, refs.bytes);
      return execution.gatherAll(described, refs, count, target);
    });
  return execution.step(costOf(slices, REF_BYTES), () => execution.pinning(pagesOf(slices), select));
}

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
