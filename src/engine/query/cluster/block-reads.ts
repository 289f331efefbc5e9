/** Reads a clustered layout. Only the blocks and columns that can matter are brought into memory. */

import { defined } from "../../../common/assert.js";
import { sum, takeBytes } from "../../../common/collections.js";
import type { Codec } from "../../../protocol/types.js";
import type { Blob } from "../../buffers/blob.js";
import { plannedChunk } from "../../formats/arrow/index.js";
import type { Chunk } from "../../formats/format.js";
import type { PoolBlock } from "../../memory/pool.js";
import { native } from "../../native/query.js";
import { asWindow, windowBytes } from "../../read/windows.js";
import type { ClusterLayout } from "../../state/cluster-layouts.js";
import type { Execution } from "../execution.js";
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

const decodedSummaries = new WeakMap<ClusterLayout, Uint8Array>();

async function possibleBlocks(
  execution: Execution,
  layout: ClusterLayout,
  filter: Filter,
): Promise<(readonly Blob[])[]> {
  const summaries = decodedSummaries.get(layout) ?? Buffer.from(layout.summaries, "base64");
  decodedSummaries.set(layout, summaries);
  const numbers = await native().blocksPrune(
    execution.runtime,
    filter.handle,
    summaries,
    layout.blocks[0]?.length ?? 1,
  );
  execution.examined(layout.blocks.length * filter.columns.length * SUMMARY_BYTES);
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
  execution: Execution,
  visits: readonly Visit[],
  list: "tested" | "wanted",
  bits: PoolBlock,
  task: (blocks: Float64Array) => Promise<Result>,
): Promise<Result> {
  const minipages: Blob[] = [];
  for (const visit of visits) for (const minipage of visit[list]) minipages.push(minipage);
  return execution.pinning(minipages, () => {
    const numbers: number[] = [];
    for (const visit of visits) {
      numbers.push(visit.rows, bits.address + visit.bitsAt);
      for (const { address } of visit[list]) numbers.push(address);
    }
    return task(new Float64Array(numbers));
  });
}

/** Sets the bits of a step's rows that pass, and gives the blocks that have any. */
async function match(
  execution: Execution,
  visits: readonly Visit[],
  bits: PoolBlock,
  filter: Filter,
): Promise<Hit[]> {
  const counts = await visiting(execution, visits, "tested", bits, (blocks) =>
    native().blocksMatch(execution.runtime, filter.handle, blocks),
  );
  execution.examined(counts[visits.length] as number);
  return visits.flatMap((visit, at) => {
    const chosen = counts[at] as number;
    const rowBytes = sum(visit.wanted, (blob) => blob.bytes) / visit.rows + ROW_OVERHEAD_BYTES;
    return chosen === 0 ? [] : [{ visit, chosen, bytes: Math.ceil(chosen * rowBytes) }];
  });
}

const visitsOf = (hits: readonly Hit[]) => hits.map(({ visit }) => visit);

async function* steps(
  execution: Execution,
  layout: ClusterLayout,
  filter: Filter,
  view: View,
): AsyncGenerator<Step, void> {
  const { layouts } = execution.context.state;
  layouts.enter(layout);
  try {
    yield* stepsOf(
      await possibleBlocks(execution, layout, filter),
      filter,
      view,
      execution.tuning.windowBytes,
    );
  } finally {
    layouts.leave(layout);
  }
}

/** The rows of a current layout that pass the filter: a page of `view` for each block that has any. */
export async function* pagesFromBlocks(
  execution: Execution,
  layout: ClusterLayout,
  filter: Filter,
  view: View,
): AsyncGenerator<Blob[], void> {
  const { runtime } = execution;
  const assemble = (blocks: Float64Array) => {
    const plan = native().blocksPlan(runtime, view.table, blocks);
    return execution.makePages(plan, async (to) =>
      execution.examined(await native().blocksAssemble(runtime, view.table, blocks, plan, to)),
    );
  };
  for await (const { visits, bytes, bitBytes } of steps(execution, layout, filter, view)) {
    const pages = await execution.step(2 * bytes, () =>
      execution.withBlock(bitBytes, async (bits) => {
        const hits = await match(execution, visits, bits, filter);
        return hits.length === 0 ? [] : visiting(execution, visitsOf(hits), "wanted", bits, assemble);
      }),
    );
    if (pages.length > 0) yield pages;
  }
}

/** Whether `batchesFromBlocks` can give these columns. */
export function suitsBatches({ format }: View): boolean {
  return format.schema !== undefined && native().blocksSuitBatches(format.schema.rowLayout);
}

/** The same rows as Arrow record batches, copied column by column. Each is as large as a reader's window. */
export async function* batchesFromBlocks(
  execution: Execution,
  layout: ClusterLayout,
  filter: Filter,
  view: View,
  codec: Codec | undefined,
): AsyncGenerator<Chunk, void> {
  const { runtime, context } = execution;
  const { rowLayout } = defined(view.format.schema, "the schema of rows that are sent as record batches");
  const workspace = context.services.workspace("read", execution);
  const batchOf = (hits: readonly Hit[], bits: PoolBlock) =>
    visiting(execution, visitsOf(hits), "wanted", bits, async (blocks) => {
      const batch = native().blocksBatch(runtime, rowLayout, view.table, blocks);
      const plan = await native().blocksPlanBatch(
        runtime,
        batch,
        sum(hits, (hit) => hit.chosen),
      );
      const write = (body: Uint8Array) => {
        execution.examined(body.length);
        return native().blocksWriteBatch(runtime, batch, body);
      };
      return asWindow(context.services, await plannedChunk(plan, write, codec, workspace));
    });
  for await (const { visits, bytes, bitBytes } of steps(execution, layout, filter, view)) {
    const bits = await execution.allocate(bitBytes);
    try {
      const hits = await execution.step(bytes, () => match(execution, visits, bits, filter));
      for (let next = 0; next < hits.length; ) {
        yield await execution.step(2 * bytes, () => {
          // Sized after the wait for a turn, or readers who start together would all get the largest window.
          const some = takeBytes(hits, windowBytes(context.services), next);
          next += some.length;
          return batchOf(some, bits);
        });
      }
    } finally {
      bits.free();
    }
  }
}
