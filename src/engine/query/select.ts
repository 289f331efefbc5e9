/** Filters and projects pages by looking at every row. */

import { sum } from "../../common/collections.js";
import type { Blob } from "../buffers/blob.js";
import { native } from "../native/query.js";
import type { PageStream, Scan, Target } from "./execution.js";
import { REF_BYTES } from "./limits.js";
import { costOf, describe, pagesOf, RowQueue, rowsOf, type Slice } from "./slices.js";
import type { Filter } from "./views.js";

/** Passes over rows that have been dealt with: counts their published pages, and frees the others. */
export function consume(scan: Scan, queue: RowQueue, rows: number): void {
  const finished = queue.advance(rows);
  scan.examined(sum(finished, (page) => (page.shelf === scan.store.shelves.scans ? 0 : page.bytes)));
  scan.discard(finished);
}

function selectStep(scan: Scan, slices: readonly Slice[], filter: Filter, target: Target): Promise<Blob[]> {
  const select = () =>
    scan.withBlock(rowsOf(slices) * REF_BYTES, async (refs) => {
      const described = describe(slices);
      const count = await native().scanMatch(scan.runtime, filter.handle, described, refs.bytes);
      return scan.gatherAll(described, refs, count, target);
    });
  return scan.step(costOf(slices, REF_BYTES), () => scan.pinning(pagesOf(slices), select));
}

export async function* selected(
  scan: Scan,
  input: PageStream,
  filter: Filter,
  target: Target,
): AsyncGenerator<Blob[], void> {
  for await (const pages of input) {
    for (const queue = new RowQueue(pages); queue.rows > 0; ) {
      const slices = queue.peek(scan.tuning.windowBytes, REF_BYTES);
      const output = await selectStep(scan, slices, filter, target);
      consume(scan, queue, rowsOf(slices));
      if (output.length > 0) yield output;
    }
  }
}
