/** Runs hold rows that are routed but not on pages: see `native/rows/run.h`. */

import { MIB } from "../../common/units.js";
import { Blob } from "../buffers/blob.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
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

/** Copies a source into runs, a piece at a time, so that it may be larger than the pool. All or nothing. */
export async function stage(store: ShuffleStore, source: NativeSource): Promise<Blob[]> {
  const { budget, buffers, pool } = store.services;
  const native = addon<Functions>();
  const pieceBytes = Math.min(8 * MIB, pool.limitBytes / 32, buffers.writeBytes);
  const { morsels } = source;
  const runs: Blob[] = [];
  try {
    for (let first = 0, count = 0; first < morsels; first += count) {
      let taken = 0;
      for (count = 0; first + count < morsels && taken < pieceBytes; count++)
        taken += native.runBytes(source.handle, first + count, 1);
      const bytes = native.runBytes(source.handle, first, count);
      const block = await budget.allocate(bytes, "write", store);
      const run = new Blob(store.shelves.runs, bytes, 0, 0, 0).at(block.address, bytes);
      await native.writeRun(pool.runtime, source.handle, first, count, block.bytes).catch((error) => {
        block.free();
        throw error;
      });
      buffers.admit(run, "unread");
      runs.push(run);
    }
    if (store.journal) await buffers.persist(runs);
    return runs;
  } catch (error) {
    buffers.drop(runs);
    throw error;
  }
}

/** The rows of pinned runs, without the partitions for which `skipped` is not 0. */
export function openRuns(
  store: ShuffleStore,
  runs: readonly Blob[],
  shape: RowShape,
  skipped?: Uint8Array,
): Promise<NativeSource> {
  const { buffers, pool } = store.services;
  return addon<Functions>().openRuns(
    pool.runtime,
    runs.map((run) => buffers.view(run)),
    shape,
    skipped,
  );
}
