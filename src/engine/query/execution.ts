import { sum } from "../../common/collections.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";
import { dataBytesOf, wireBytesOf } from "../../protocol/page.js";
import { Blob } from "../buffers/blob.js";
import type { Pin } from "../buffers/pin.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { Purpose } from "../memory/budget.js";
import { blockBytes, type PoolBlock } from "../memory/pool.js";
import type { RuntimeHandle } from "../native/addon.js";
import { native, type PagePlan } from "../native/query.js";
import type { PageSelection } from "../read/reads.js";
import { type QueryTuning, REF_BYTES } from "./limits.js";
import type { QueryResources } from "./resources.js";
import type { Projection } from "./views.js";

/** Pages of rows, a few at a time. Whoever takes them discards them. */
export type PageStream = AsyncIterable<readonly Blob[]> | Iterable<readonly Blob[]>;

/** Where chosen rows go. */
export interface Target {
  readonly projection: Projection;
  readonly pageBytes: number;
}

/** One pass over a partition, and the pages that it makes on the way. `end` frees those that are left. */
export class Execution implements Cancellation {
  readonly context: ShuffleContext;
  readonly resources: QueryResources;
  readonly selection: PageSelection;
  readonly purpose: Purpose;
  readonly runtime: RuntimeHandle;
  readonly tuning: QueryTuning;
  readonly #signal: Cancellation | undefined;
  readonly #made = new Set<Blob>();

  constructor(
    context: ShuffleContext,
    resources: QueryResources,
    selection: PageSelection,
    purpose: Purpose,
    signal?: Cancellation,
  ) {
    this.context = context;
    this.resources = resources;
    this.selection = selection;
    this.purpose = purpose;
    this.runtime = context.services.pool.runtime;
    this.tuning = resources.tuning;
    this.#signal = signal;
  }

  get aborted(): boolean {
    return this.context.health.aborted || this.#signal?.aborted === true;
  }

  get reason(): unknown {
    return this.context.health.reason ?? this.#signal?.reason;
  }

  /** The published pages that it covers. */
  pages(): Blob[] {
    const { partition, from, to } = this.selection;
    return this.context.state.pageLists.pages(partition, from, to, Number.POSITIVE_INFINITY);
  }

  examined(bytes: number): void {
    this.context.services.totals.scannedBytes += bytes;
  }

  /** Runs a task that holds up to `bytes`, and a piece of output. It must not wait for a reader. */
  async step<Result>(bytes: number, task: () => Promise<Result>): Promise<Result> {
    const leave = await this.resources.steps.enter(bytes + this.tuning.pieceBytes, this);
    try {
      return await task();
    } finally {
      leave();
    }
  }

  async pin(blobs: readonly Blob[]): Promise<Pin> {
    if (this.aborted) throw this.reason;
    if (blobs.some((blob) => blob.dropped)) {
      this.context.state.pageLists.checkHeld(this.selection.partition, this.selection.from);
      throw new CroupierError("internal", "A read has lost pages that were not released. Read again.");
    }
    return this.context.services.buffers.pin(blobs, this.purpose, this);
  }

  async pinning<Result>(blobs: readonly Blob[], task: () => Promise<Result>): Promise<Result> {
    const pin = await this.pin(blobs);
    try {
      return await task();
    } finally {
      pin.release();
    }
  }

  allocate(bytes: number): Promise<PoolBlock> {
    if (this.aborted) return Promise.reject(this.reason);
    return this.context.services.budget.allocate(bytes, this.purpose, this);
  }

  async withBlock<Result>(bytes: number, task: (block: PoolBlock) => Promise<Result>): Promise<Result> {
    const block = await this.allocate(bytes);
    try {
      return await task(block);
    } finally {
      block.free();
    }
  }

  /** Has `write` fill the planned pages, end to end, and keeps them until they are discarded. */
  async makePages(plan: PagePlan, write: (to: Uint8Array) => Promise<unknown>): Promise<Blob[]> {
    const { pool } = this.context.services;
    const block = await this.allocate(sum(plan.keys(), (at) => (at % 2) * (plan[at] as number)));
    try {
      await write(block.bytes);
    } catch (error) {
      block.free();
      throw error;
    }
    const pages: Blob[] = [];
    for (let index = 0, at = 0; index < plan.length; index += 2) {
      const [rows, plannedBytes] = [plan[index] as number, plan[index + 1] as number];
      const written = block.bytes.subarray(at, at + plannedBytes);
      const bytes = wireBytesOf(written);
      // Planned room that was not needed goes back: every share of the pool counts a page by its bytes.
      const extentBytes = blockBytes(bytes);
      if (extentBytes < plannedBytes) pool.shrink(block.address + at, plannedBytes, extentBytes);
      const page = new Blob(
        this.context.shelves.scratch,
        bytes,
        dataBytesOf(written),
        rows,
        this.selection.partition,
      );
      pages.push(this.keep(page.at(block.address + at, extentBytes)));
      at += plannedBytes;
    }
    return pages;
  }

  /** Copies the rows that `refs` names among pinned slices, a piece at a time. */
  async *gather(
    slices: Float64Array,
    refs: Uint8Array,
    { projection, pageBytes }: Target,
  ): AsyncGenerator<Blob[], void> {
    const { runtime, tuning } = this;
    for (let at = 0; at < refs.length; ) {
      const rest = refs.subarray(at);
      const plan = native().scanPlan(runtime, projection.handle, slices, rest, pageBytes, tuning.pieceBytes);
      const pages = await this.makePages(plan, (to) =>
        native().scanGather(runtime, projection.handle, slices, rest, plan, to),
      );
      at += REF_BYTES * sum(pages, (page) => page.rows);
      yield pages;
    }
  }

  /** The same for the first `count` references in a block, which is shrunk to them. */
  async gatherAll(slices: Float64Array, refs: PoolBlock, count: number, target: Target): Promise<Blob[]> {
    refs.shrink(count * REF_BYTES);
    const all: Blob[] = [];
    for await (const pages of this.gather(slices, refs.bytes, target)) all.push(...pages);
    return all;
  }

  /** Takes over a new blob, which can spill from now on. */
  keep(blob: Blob): Blob {
    this.context.services.buffers.admit(blob, "unread");
    this.#made.add(blob);
    return blob;
  }

  /** Frees those that this scan has made. */
  discard(blobs: readonly Blob[]): void {
    this.context.services.buffers.drop(blobs.filter((blob) => this.#made.delete(blob)));
  }

  /** Leaves blobs to the caller, so that they outlive the execution. */
  handOver(blobs: readonly Blob[]): void {
    for (const blob of blobs) this.#made.delete(blob);
  }

  end(): void {
    this.discard([...this.#made]);
  }
}
