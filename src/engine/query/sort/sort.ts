/**
 * Sorts rows, stably. What fits is sorted in memory and copied out as the reader takes it. What does not is cut
 * into sorted runs, which can spill. Those are merged by taking, again and again, the rows of each that come
 * before all that are not in memory, and sorting them in the same way.
 */

import { sum } from "../../../common/collections.js";
import type { Blob } from "../../buffers/blob.js";
import { native, type OrderHandle } from "../../native/query.js";
import type { Execution, PageStream, Target } from "../execution.js";
import {
  MAX_SORT_PAGES,
  MAX_SORT_ROWS,
  MAX_STEP_BLOBS,
  MERGE_PAGES_PER_RUN,
  REF_BYTES,
  SORT_BYTES_PER_ROW,
} from "../limits.js";
import { consume } from "../select.js";
import { costOf, describe, leading, pagesOf, RowQueue, rowsOf, type Slice } from "../slices.js";
import type { View } from "../views.js";
import { hurriedWhenStuck } from "./stalls.js";

export class Sorter {
  readonly #execution: Execution;
  readonly #order: OrderHandle;
  readonly #runTarget: Target;

  /** `view` is that of the input. */
  constructor(execution: Execution, view: View, order: OrderHandle) {
    this.#execution = execution;
    this.#order = order;
    this.#runTarget = { projection: view.projection(view), pageBytes: execution.tuning.pageBytes };
  }

  async *sorted(input: PageStream, target: Target): AsyncGenerator<Blob[], void> {
    const { budget, settings } = this.#execution.context.services;
    const { kept, tuning } = this.#execution.resources;
    const waiting = new RowQueue();
    let runs: RowQueue[] = [];
    const mustCut = () =>
      runs.length === 0
        ? this.#keptBytes(waiting) > kept.limitBytes
        : waiting.bytes + waiting.rows * SORT_BYTES_PER_ROW >= tuning.sortStepBytes;
    for await (const pages of input) {
      waiting.push(pages);
      while (mustCut()) runs.push(await this.#cutRun(waiting));
    }
    const keptBytes = this.#keptBytes(waiting);
    if (runs.length === 0 && kept.tryTake(keptBytes)) {
      try {
        const output = this.#inMemory(waiting, target);
        yield* settings.diskBytes > 0 ? hurriedWhenStuck(budget, output) : output;
      } finally {
        kept.give(keptBytes);
      }
      return;
    }
    while (waiting.rows > 0) runs.push(await this.#cutRun(waiting));
    for (let groups = this.#groups(runs); groups.length > 1; groups = this.#groups(runs)) {
      runs = [];
      for (const group of groups) runs.push(await this.#mergeToRun(group));
    }
    yield* this.#merge(runs, target);
  }

  /** What a sort in memory would keep from others. Where nothing spills, its pages stay there anyway. */
  #keptBytes({ rows, bytes, pages }: RowQueue): number {
    if (pages > MAX_SORT_PAGES || rows > MAX_SORT_ROWS) return Number.POSITIVE_INFINITY;
    return rows * SORT_BYTES_PER_ROW + (this.#execution.context.services.settings.diskBytes > 0 ? bytes : 0);
  }

  async *#inMemory(queue: RowQueue, target: Target): AsyncGenerator<Blob[], void> {
    const execution = this.#execution;
    const slices = queue.peek(Number.POSITIVE_INFINITY, 0, MAX_SORT_PAGES);
    const pages = pagesOf(slices);
    const pin = await execution.pin(pages);
    try {
      const work = await execution.allocate(queue.rows * SORT_BYTES_PER_ROW);
      try {
        const described = describe(slices);
        work.shrink(
          REF_BYTES * (await native().scanSort(execution.runtime, this.#order, described, work.bytes)),
        );
        consume(execution, queue, queue.rows);
        yield* execution.gather(described, work.bytes, target);
      } finally {
        work.free();
      }
    } finally {
      pin.release();
    }
  }

  #sortPinned(slices: readonly Slice[], target: Target): Promise<Blob[]> {
    const execution = this.#execution;
    return execution.withBlock(rowsOf(slices) * SORT_BYTES_PER_ROW, async (work) => {
      const described = describe(slices);
      const count = await native().scanSort(execution.runtime, this.#order, described, work.bytes);
      return execution.gatherAll(described, work, count, target);
    });
  }

  #step<Result>(slices: readonly Slice[], task: () => Promise<Result>): Promise<Result> {
    const execution = this.#execution;
    return execution.step(costOf(slices, SORT_BYTES_PER_ROW), () => execution.pinning(pagesOf(slices), task));
  }

  async #cutRun(queue: RowQueue): Promise<RowQueue> {
    const slices = queue.peek(this.#execution.tuning.sortStepBytes, SORT_BYTES_PER_ROW);
    const pages = await this.#step(slices, () => this.#sortPinned(slices, this.#runTarget));
    consume(this.#execution, queue, rowsOf(slices));
    return new RowQueue(pages);
  }

  /** Neighbouring runs that can be merged at once: two at least, however large their rows. */
  #groups(runs: readonly RowQueue[]): RowQueue[][] {
    const groups: RowQueue[][] = [];
    let bytes = 0;
    for (const run of runs) {
      const group = groups.at(-1);
      const sortStepBytes = MERGE_PAGES_PER_RUN * run.largestPageBytes;
      const fits = bytes + sortStepBytes <= this.#execution.tuning.sortStepBytes;
      if (group && (group.length < 2 || (fits && group.length < MAX_STEP_BLOBS / MERGE_PAGES_PER_RUN))) {
        group.push(run);
        bytes += sortStepBytes;
      } else {
        groups.push([run]);
        bytes = sortStepBytes;
      }
    }
    return groups;
  }

  async #mergeToRun(runs: readonly RowQueue[]): Promise<RowQueue> {
    if (runs.length === 1) return runs[0] as RowQueue;
    const merged = new RowQueue();
    for await (const pages of this.#merge(runs, this.#runTarget)) merged.push(pages);
    return merged;
  }

  async *#merge(runs: readonly RowQueue[], target: Target): AsyncGenerator<Blob[], void> {
    const execution = this.#execution;
    for (let left = runs; left.length > 0; left = left.filter((run) => run.rows > 0)) {
      const weight = sum(left, (run) => run.largestPageBytes);
      const heads = left.map((run) => {
        const shareBytes = (execution.tuning.sortStepBytes * run.largestPageBytes) / weight;
        return {
          run,
          slices: run.peek(shareBytes, SORT_BYTES_PER_ROW, Math.ceil(MAX_STEP_BLOBS / left.length)),
        };
      });
      const all = heads.flatMap(({ slices }) => slices);
      const shape = new Float64Array(
        heads.flatMap(({ run, slices }) => [slices.length, Number(rowsOf(slices) < run.rows)]),
      );
      yield await this.#step(all, async () => {
        const counts = await native().scanMergeable(execution.runtime, this.#order, describe(all), shape);
        const pages = await this.#sortPinned(
          heads.flatMap(({ slices }, at) => leading(slices, counts[at] as number)),
          target,
        );
        for (const [at, { run }] of heads.entries()) consume(execution, run, counts[at] as number);
        return pages;
      });
    }
  }
}
