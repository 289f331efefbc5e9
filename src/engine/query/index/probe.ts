/** Fetches the rows that an index offers, from only the pages that hold any. */
import type { Blob } from "../../buffers/blob.js";
import { native } from "../../native/query.js";
import type { Execution, Target } from "../execution.js";
import { MAX_STEP_BLOBS, REF_BYTES } from "../limits.js";
import { describe, wholePages } from "../slices.js";
import type { Filter } from "../views.js";

interface Batch {
  readonly pages: Blob[];
  /** The number of each page's first row. */
  readonly firstRows: number[];
  readonly candidates: Uint32Array;
  readonly pageBytes: number;
  /** About what the candidates take of those. */
  readonly rowBytes: number;
}

/** The position of the first number from `start` on that is `least` or more. */
function search(numbers: Uint32Array, start: number, least: number): number {
  // It is seldom far, so the search starts small.
  let low = start;
  let high = start + 4;
  while (high < numbers.length && (numbers[high] as number) < least) high += high - start;
  high = Math.min(high, numbers.length);
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((numbers[middle] as number) < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

function* batchesOf(all: readonly Blob[], candidates: Uint32Array, maxBytes: number): Generator<Batch> {
  for (let next = 0, nextPage = 0, firstRow = 0; next < candidates.length; ) {
    const [pages, firstRows, start] = [[] as Blob[], [] as number[], next];
    let [pageBytes, rowBytes] = [0, 0];
    for (; next < candidates.length && pages.length < MAX_STEP_BLOBS; nextPage++) {
      const page = all[nextPage] as Blob;
      if ((candidates[next] as number) < firstRow + page.rows) {
        if (pages.length > 0 && pageBytes + page.bytes + (next - start) * REF_BYTES > maxBytes) break;
        const end = search(candidates, next, firstRow + page.rows);
        pages.push(page);
        firstRows.push(firstRow);
        pageBytes += page.bytes;
        rowBytes += Math.ceil(((end - next) * page.bytes) / page.rows);
        next = end;
      }
      firstRow += page.rows;
    }
    yield { pages, firstRows, candidates: candidates.subarray(start, next), pageBytes, rowBytes };
  }
}

export async function* probed(
  execution: Execution,
  all: readonly Blob[],
  candidates: Uint32Array,
  filter: Filter,
  target: Target,
): AsyncGenerator<Blob[], void> {
  // So little of each page is touched that a step can take far more of them than a filter does.
  for (const batch of batchesOf(all, candidates, execution.tuning.stepsBytes / 2)) {
    const refBytes = batch.candidates.length * REF_BYTES;
    const probe = () =>
      execution.withBlock(refBytes, async (refs) => {
        const slices = describe(wholePages(batch.pages));
        const count = await native().scanProbe(
          execution.runtime,
          filter.handle,
          slices,
          new Float64Array(batch.firstRows),
          batch.candidates,
          refs.bytes,
        );
        return execution.gatherAll(slices, refs, count, target);
      });
    const output = await execution.step(batch.pageBytes + refBytes, () =>
      execution.pinning(batch.pages, probe),
    );
    execution.examined(batch.rowBytes);
    if (output.length > 0) yield output;
  }
}
