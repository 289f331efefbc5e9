/** Runs hold rows that are routed but not on pages: see `native/rows/run.h`. */

import { Blob } from "../buffers/blob.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { NativeSource, RowShape } from "../formats/format.js";
import { addon, type Handle, type RuntimeHandle } from "../native/addon.js";

interface Functions {
  runBytes(source: Handle<"source">, first: number, count: number): number;
  writeRun(
    runtime: RuntimeHandle,
    source: Handle<"source">,
    first: number,
    count: number,
    to: Uint8Array,
  ): Promise<void>;
  openRuns(
    runtime: RuntimeHandle,
    runs: readonly Uint8Array[],
    shape: RowShape,
    skipped?: Uint8Array,
  ): Promise<NativeSource>;
}

/**
 * Copies a source into runs, one at a time, so that it may be larger than the pool. The runs of a durable shuffle are
 * on disk when it resolves. If it fails, it leaves none.
 */
export async function stage(context: ShuffleContext, source: NativeSource): Promise<Blob[]> {
  const { budget, buffers, pool } = context.services;
  const native = addon<Functions>();
  const pieceBytes = Math.min(budget.shares.run, buffers.writeBytes);
  const { morsels } = source;
  const runs: Blob[] = [];
  try {
    for (let first = 0, count = 0; first < morsels; first += count) {
      let taken = 0;
      for (count = 0; first + count < morsels && taken < pieceBytes; count++)
        taken += native.runBytes(source.handle, first + count, 1);
      const bytes = native.runBytes(source.handle, first, count);
      const block = await budget.allocate(bytes, "write", context.health);
      const run = new Blob(context.shelves.runs, bytes, 0, 0, 0).at(block.address, bytes);
      await native.writeRun(pool.runtime, source.handle, first, count, block.bytes).catch((error) => {
        block.free();
        throw error;
      });
      buffers.admit(run, "unread");
      runs.push(run);
    }
    if (context.log.durable) await buffers.persist(runs);
    return runs;
  } catch (error) {
    buffers.drop(runs);
    throw error;
  }
}

/** Makes a source of the rows of pinned runs. It leaves out each partition whose entry in `skipped` is not 0. */
export function openRuns(
  context: ShuffleContext,
  runs: readonly Blob[],
  shape: RowShape,
  skipped?: Uint8Array,
): Promise<NativeSource> {
  const { buffers, pool } = context.services;
  return addon<Functions>().openRuns(
    pool.runtime,
    runs.map((run) => buffers.view(run)),
    shape,
    skipped,
  );
}
