/** Reads a clustered layout. Only the blocks and columns that can matter are brought into memory. */

import { sum, takeBytes } from "../../../common/collections.js";
import type { Codec } from "../../../protocol/types.js";
import type { Blob } from "../../buffers/blob.js";
import { ArrowFormat, plannedChunk } from "../../formats/arrow/index.js";
import type { Chunk } from "../../formats/format.js";
import type { PoolBlock } from "../../memory/pool.js";
import { native } from "../../native/query.js";
import { asWindow, windowBytes } from "../../read/windows.js";
import type { Layout } from "../../state/cluster-layouts.js";
import type { Scan } from "../execution.js";
import { MAX_STEP_BLOBS, SUMMARY_BYTES, ZONE_ROWS } from "../limits.js";
import type { Filter, View } from "../views.js";

/** A slot's offset and length, and a byte of null bits, which minipages do without. */
const ROW_OVERHEAD_BYTES = 9;

interface Visit {
  readonly rows: number;
  readonly tested: readonly Blob[];
  readonly wanted: readonly Blob[];
  /** Where its bits are among those of the step. */
  readonly bitsAt: number;
}

/** A block with rows that pass, and about what those take. */
interface Hit {
  readonly visit: Visit;
  readonly chosen: number;
  readonly bytes: number;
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

/** Sets the bits of a step's rows that pass, and gives the blocks that have any. */
async function match(scan: Scan, visits: readonly Visit[], bits: PoolBlock, filter: Filter): Promise<Hit[]> {
  const counts = await visiting(scan, visits, "tested", bits, (blocks) =>
    native().blocksMatch(scan.runtime, filter.handle, blocks),
  );
  scan.examined(counts[visits.length] as number);
  return visits.flatMap((visit, at) => {
    const chosen = counts[at] as number;
    const rowBytes = sum(visit.wanted, (blob) => blob.bytes) / visit.rows + ROW_OVERHEAD_BYTES;
    return chosen === 0 ? [] : [{ visit, chosen, bytes: Math.ceil(chosen * rowBytes) }];
  });
}

const visitsOf = (hits: readonly Hit[]) => hits.map(({ visit }) => visit);

async function* steps(scan: Scan, layout: Layout, filter: Filter, view: View): AsyncGenerator<Step, void> {
  const { layouts } = scan.store.state;
  layouts.enter(layout);
  try {
    yield* stepsOf(await possibleBlocks(scan, layout, filter), filter, view, scan.tuning.windowBytes);
  } finally {
    layouts.leave(layout);
  }
}

/** The rows of a current layout that pass the filter: a page of `view` for each block that has any. */
export async function* pagesFromBlocks(
  scan: Scan,
  layout: Layout,
  filter: Filter,
  view: View,
): AsyncGenerator<Blob[], void> {
  const { runtime } = scan;
  const assemble = (blocks: Float64Array) => {
    const plan = native().blocksPlan(runtime, view.table, blocks);
    return scan.makePages(view, plan, async (to) =>
      scan.examined(await native().blocksAssemble(runtime, view.table, blocks, plan, to)),
    );
  };
  for await (const { visits, bytes, bitBytes } of steps(scan, layout, filter, view)) {
    const pages = await scan.step(2 * bytes, () =>
      scan.withBlock(bitBytes, async (bits) => {
        const hits = await match(scan, visits, bits, filter);
        return hits.length === 0 ? [] : visiting(scan, visitsOf(hits), "wanted", bits, assemble);
      }),
    );
    if (pages.length > 0) yield pages;
  }
}

/** Whether `batchesFromBlocks` can give these columns. */
export function suitsBatches({ format }: View): boolean {
  return format instanceof ArrowFormat && native().blocksSuitBatches(format.layout);
}

/** The same rows as Arrow record batches, copied column by column. Each is as large as a reader's window. */
export async function* batchesFromBlocks(
  scan: Scan,
  layout: Layout,
  filter: Filter,
  view: View,
  codec: Codec | undefined,
): AsyncGenerator<Chunk, void> {
  const { runtime, store } = scan;
  const workspace = store.services.workspace("read", scan);
  const batchOf = (hits: readonly Hit[], bits: PoolBlock) =>
    visiting(scan, visitsOf(hits), "wanted", bits, async (blocks) => {
      const batch = native().blocksBatch(runtime, (view.format as ArrowFormat).layout, view.table, blocks);
      const plan = await native().blocksPlanBatch(
        runtime,
        batch,
        sum(hits, (hit) => hit.chosen),
      );
      const write = (body: Uint8Array) => {
        scan.examined(body.length);
        return native().blocksWriteBatch(runtime, batch, body);
      };
      return asWindow(store.services, await plannedChunk(plan, write, codec, workspace));
    });
  for await (const { visits, bytes, bitBytes } of steps(scan, layout, filter, view)) {
    const bits = await scan.allocate(bitBytes);
    try {
      const hits = await scan.step(bytes, () => match(scan, visits, bits, filter));
      for (let next = 0; next < hits.length; ) {
        yield await scan.step(2 * bytes, () => {
          // Sized after the wait for a turn, or readers who start together would all get the largest window.
          const some = takeBytes(hits, windowBytes(store.services), next);
          next += some.length;
          return batchOf(some, bits);
        });
      }
    } finally {
      bits.free();
    }
  }
}
