/** Reads a clustered layout. Only the blocks and columns that can matter are brought into memory. */
import type { Blob } from "../buffers/blob.js";
import { sum } from "../collections.js";
import type { PoolBlock } from "../memory/pool.js";
import type { Layout } from "./layouts.js";
import { MAX_STEP_BLOBS, SUMMARY_BYTES, ZONE_ROWS } from "./limits.js";
import { native } from "./native.js";
import type { Scan } from "./scan.js";
import type { Filter, View } from "./views.js";

/** A slot's offset and length, and a byte of null bits, which minipages do without. */
const ROW_OVERHEAD_BYTES = 9;

interface Visit {
  readonly rows: number;
  readonly tested: readonly Blob[];
  readonly wanted: readonly Blob[];
  /** Where its bits are among those of the step. */
  readonly bitsAt: number;
}

interface Step {
  readonly visits: Visit[];
  bytes: number;
  bitBytes: number;
}

const decodedSummaries = new WeakMap<Layout, Uint8Array>();

async function possibleBlocks(scan: Scan, layout: Layout, filter: Filter): Promise<(readonly Blob[])[]> {
  const summaries = decodedSummaries.get(layout) ?? Buffer.from(layout.summaries, "base64");
  decodedSummaries.set(layout, summaries);
  const numbers = await native().blocksPrune(
    scan.runtime,
    filter.handle,
    summaries,
    layout.blocks[0]?.length ?? 1,
  );
  scan.examined(layout.blocks.length * filter.columns.length * SUMMARY_BYTES);
  return Array.from(numbers, (number) => layout.blocks[number] as Blob[]);
}

function* stepsOf(
  blocks: readonly (readonly Blob[])[],
  filter: Filter,
  view: View,
  maxBytes: number,
): Generator<Step> {
  const maxBlocks = MAX_STEP_BLOBS / (filter.columns.length + view.columns.length);
  let step: Step = { visits: [], bytes: 0, bitBytes: 0 };
  for (const block of blocks) {
    const { rows } = block[0] as Blob;
    const tested = filter.columns.map((column) => block[column] as Blob);
    const wanted = view.columns.map((column) => block[column] as Blob);
    step.visits.push({ rows, tested, wanted, bitsAt: step.bitBytes });
    step.bitBytes += (Math.ceil(rows / ZONE_ROWS) * ZONE_ROWS) / 8;
    step.bytes +=
      sum(tested, (blob) => blob.bytes) + sum(wanted, (blob) => blob.bytes) + rows * ROW_OVERHEAD_BYTES;
    if (step.bytes < maxBytes && step.visits.length < maxBlocks) continue;
    yield step;
    step = { visits: [], bytes: 0, bitBytes: 0 };
  }
  if (step.visits.length > 0) yield step;
}

/** Pins one list of minipages of each block, and describes them to `task`. */
function visiting<Result>(
  scan: Scan,
  visits: readonly Visit[],
  list: "tested" | "wanted",
  bits: PoolBlock,
  task: (blocks: Float64Array) => Promise<Result>,
): Promise<Result> {
  const minipages: Blob[] = [];
  for (const visit of visits) for (const minipage of visit[list]) minipages.push(minipage);
  return scan.pinning(minipages, () => {
    const numbers: number[] = [];
    for (const visit of visits) {
      numbers.push(visit.rows, bits.address + visit.bitsAt);
      for (const { address } of visit[list]) numbers.push(address);
    }
    return task(new Float64Array(numbers));
  });
}

async function readStep(
  scan: Scan,
  visits: readonly Visit[],
  bits: PoolBlock,
  filter: Filter,
  view: View,
): Promise<Blob[]> {
  const { runtime } = scan;
  const counts = await visiting(scan, visits, "tested", bits, (blocks) =>
    native().blocksMatch(runtime, filter.handle, blocks),
  );
  scan.examined(counts[visits.length] as number);
  const hits = visits.filter((_, at) => counts[at] !== 0);
  if (hits.length === 0) return [];
  return visiting(scan, hits, "wanted", bits, (blocks) => {
    const plan = native().blocksPlan(runtime, view.table, blocks);
    return scan.makePages(view, plan, async (to) =>
      scan.examined(await native().blocksAssemble(runtime, view.table, blocks, plan, to)),
    );
  });
}

/** The rows of a current layout that pass the filter: a page of `view` for each block that has any. */
export async function* fromBlocks(
  scan: Scan,
  layout: Layout,
  filter: Filter,
  view: View,
): AsyncGenerator<Blob[], void> {
  const { layouts } = scan.store.state;
  layouts.enter(layout);
  try {
    const blocks = await possibleBlocks(scan, layout, filter);
    for (const { visits, bytes, bitBytes } of stepsOf(blocks, filter, view, scan.tuning.windowBytes)) {
      const pages = await scan.step(2 * bytes, () =>
        scan.withBlock(bitBytes, (bits) => readStep(scan, visits, bits, filter, view)),
      );
      if (pages.length > 0) yield pages;
    }
  } finally {
    layouts.leave(layout);
  }
}
