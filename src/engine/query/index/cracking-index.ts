/** The index of one column of one partition: see `native/scans/index.h`. */

import { Activity, ignore, Mutex } from "../../../common/concurrency.js";
import type { Blob } from "../../buffers/blob.js";
import { blockBytes, type PoolBlock } from "../../memory/pool.js";
import type { RuntimeHandle } from "../../native/addon.js";
import { type IndexHandle, type IndexShape, native, type SampleHandle } from "../../native/query.js";
import type { Execution } from "../execution.js";
import { INDEX_WAIT_MS, type IndexMethod, MAX_REWIRED_INDEXES, type QueryTuning } from "../limits.js";
import { consume } from "../select.js";
import { costOf, describe, pagesOf, RowQueue, rowsOf } from "../slices.js";
import type { Filter, View } from "../views.js";
import type { CachedIndex } from "./index-cache.js";

/** In the order of `IndexMethod` in `native/scans/index.h`. */
const METHODS: readonly IndexMethod[] = ["rewired", "histogram", "standard"];
/** A row's number, and room to sort it. */
const CANDIDATE_BYTES = 8;

/** Of all engines, since the kernel's limit is on the process. */
let rewiredIndexes = 0;

function chooseMethod({ indexMethod, rewireMinRows }: QueryTuning, rows: number): IndexMethod {
  const method = indexMethod ?? (rows >= rewireMinRows ? "rewired" : "histogram");
  return method === "rewired" && rewiredIndexes >= MAX_REWIRED_INDEXES ? "histogram" : method;
}

/** The ascending numbers of the rows that may meet a filter. */
export interface Candidates {
  readonly rows: Uint32Array;
  free(): void;
}

export class CrackingIndex implements CachedIndex {
  readonly column: number;
  readonly sample: SampleHandle;
  readonly bytes: number;
  lastUseMs = performance.now();
  /** It is built and not closed. */
  usable = false;
  readonly #runtime: RuntimeHandle;
  readonly #method: IndexMethod;
  readonly #shape: IndexShape;
  readonly #onClosed: () => void;
  readonly #users = new Activity();
  /** A look-up rearranges the index. */
  readonly #oneAtATime = new Mutex();
  #memory: PoolBlock | undefined;
  #handle: IndexHandle | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    execution: Execution,
    column: number,
    sample: SampleHandle,
    rows: number,
    onClosed: () => void,
  ) {
    this.column = column;
    this.sample = sample;
    this.#runtime = execution.runtime;
    this.#method = chooseMethod(execution.tuning, rows);
    this.#shape = {
      method: METHODS.indexOf(this.#method),
      rows,
      rewireBackBytes: execution.tuning.rewireBackBytes,
    };
    this.#onClosed = onClosed;
    this.bytes = native().indexBytes(this.#runtime, this.#shape);
    if (this.#method === "rewired") rewiredIndexes++;
  }

  get busy(): boolean {
    return this.#users.busy;
  }

  /** Leaves it unusable if there is no memory for it. */
  build(execution: Execution, pages: readonly Blob[], whole: View): Promise<void> {
    return this.#users.during(async () => {
      this.#memory = await this.#allocate(execution);
      if (!this.#memory) return;
      const handle = native().indexOpen(
        this.#runtime,
        whole.table,
        this.sample,
        this.#shape,
        this.#memory.bytes,
      );
      this.#handle = handle;
      const { indexCount, indexAdd } = native();
      for (const pass of this.#method === "histogram" ? [indexCount, indexAdd] : [indexAdd]) {
        for (const queue = new RowQueue(pages); queue.rows > 0; ) {
          const slices = queue.peek(execution.tuning.windowBytes, 0);
          await execution.step(costOf(slices, 0), () =>
            execution.pinning(pagesOf(slices), () => pass(this.#runtime, handle, describe(slices))),
          );
          consume(execution, queue, rowsOf(slices));
        }
      }
      await native().indexFinish(this.#runtime, handle);
      this.usable = !this.#closing;
    });
  }

  /** For a usable index. Undefined if there are too many candidates to keep. */
  lookUp(execution: Execution, filter: Filter): Promise<Candidates | undefined> {
    this.lastUseMs = performance.now();
    return this.#users.during(() => this.#oneAtATime.run(() => this.#lookUp(execution, filter)));
  }

  close(): Promise<void> {
    this.usable = false;
    this.#closing ??= this.#users.idle().then(async () => {
      if (this.#handle) await native().indexClose(this.#runtime, this.#handle).catch(ignore);
      this.#memory?.free();
      if (this.#method === "rewired") rewiredIndexes--;
      this.#onClosed();
    });
    return this.#closing;
  }

  /** Takes free memory, or what spilling frees soon. */
  async #allocate(execution: Execution): Promise<PoolBlock | undefined> {
    const { budget, settings } = execution.context.services;
    const reservation = budget.tryReserve(blockBytes(this.bytes), "write");
    if (reservation) return reservation.intoBlock(this.bytes);
    if (settings.diskBytes === 0) return undefined;
    const untilMs = performance.now() + INDEX_WAIT_MS;
    const patience = {
      get aborted() {
        return execution.aborted || performance.now() > untilMs;
      },
      reason: undefined,
    };
    return budget.allocate(this.bytes, "write", patience).catch(() => undefined);
  }

  async #lookUp(execution: Execution, filter: Filter): Promise<Candidates | undefined> {
    const { kept } = execution.resources;
    const handle = this.#handle as IndexHandle;
    const bytes =
      CANDIDATE_BYTES * (await native().indexCrack(this.#runtime, handle, filter.handle, this.column));
    if (!kept.tryTake(bytes)) return undefined;
    let block: PoolBlock | undefined;
    const free = () => {
      block?.free();
      kept.give(bytes);
    };
    try {
      block = await execution.allocate(bytes);
      const [count = 0, examinedBytes = 0] = await native().indexCollect(
        this.#runtime,
        handle,
        filter.handle,
        this.column,
        block.bytes,
      );
      execution.examined(examinedBytes);
      block.shrink(count * Uint32Array.BYTES_PER_ELEMENT);
      return { rows: new Uint32Array(block.bytes.buffer, block.bytes.byteOffset, count), free };
    } catch (error) {
      free();
      throw error;
    }
  }
}
