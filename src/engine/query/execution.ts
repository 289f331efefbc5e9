import { sum } from "../../common/collections.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";
import { PAGE_HEADER_BYTES } from "../../protocol/page.js";
import { Blob } from "../buffers/blob.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
import type { Purpose } from "../memory/budget.js";
import { blockBytes, type PoolBlock } from "../memory/pool.js";
import type { RuntimeHandle } from "../native/addon.js";
import { native, type PagePlan } from "../native/query.js";
import type { Span } from "../read/reads.js";
import { REF_BYTES, type ScanTuning } from "./limits.js";
import type { Projection, View } from "./views.js";

const WIRE_BYTES_AT = 12;

/** Pages of rows, a few at a time. Whoever takes them discards them. */
export type PageStream = AsyncIterable<readonly Blob[]> | Iterable<readonly Blob[]>;

/** Where chosen rows go. */
export interface Target {
  readonly projection: Projection;
  readonly pageBytes: number;
}

/** One pass over a partition, and the pages that it makes on the way. `end` frees those that are left. */
export class Scan implements Cancellation {
  readonly store: ShuffleStore;
  readonly span: Span;
  readonly purpose: Purpose;
  readonly runtime: RuntimeHandle;
  readonly tuning: ScanTuning;
  readonly #signal: Cancellation | undefined;
  readonly #made = new Set<Blob>();

  constructor(store: ShuffleStore, span: Span, purpose: Purpose, signal?: Cancellation) {
    this.store = store;
    this.span = span;
    this.purpose = purpose;
    this.runtime = store.services.pool.runtime;
    this.tuning = store.services.scans.tuning;
    this.#signal = signal;
  }

  get aborted(): boolean {
    return this.store.aborted || this.#signal?.aborted === true;
  }

  get reason(): unknown {
    return this.store.reason ?? this.#signal?.reason;
  }

  /** The published pages that it covers. */
  pages(): Blob[] {
    const { partition, from, to } = this.span;
    return this.store.state.directory.pages(partition, from, to, Number.POSITIVE_INFINITY);
  }

  examined(bytes: number): void {
    this.store.services.totals.scannedBytes += bytes;
  }

  /** Runs a task that holds up to `bytes`, and a piece of output. It must not wait for a reader. */
  async step<Result>(bytes: number, task: () => Promise<Result>): Promise<Result> {
    const leave = await this.store.services.scans.steps.enter(bytes + this.tuning.pieceBytes, this);
    try {
      return await task();
    } finally {
      leave();
    }
  }

  async pin(blobs: readonly Blob[]): Promise<void> {
    if (this.aborted) throw this.reason;
    if (blobs.some((blob) => blob.dropped)) {
      this.store.state.directory.checkHeld(this.span.partition, this.span.from);
      throw new CroupierError("internal", "A read has lost pages that were not released. Read again.");
    }
    await this.store.services.buffers.pin(blobs, this.purpose, this);
  }

  async pinning<Result>(blobs: readonly Blob[], task: () => Promise<Result>): Promise<Result> {
    await this.pin(blobs);
    try {
      return await task();
    } finally {
      this.store.services.buffers.unpin(blobs);
    }
  }

  allocate(bytes: number): Promise<PoolBlock> {
    if (this.aborted) return Promise.reject(this.reason);
    return this.store.services.budget.allocate(bytes, this.purpose, this);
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
  async makePages(view: View, plan: PagePlan, write: (to: Uint8Array) => Promise<unknown>): Promise<Blob[]> {
    const { fixedBytes, variable } = view.format.shape;
    const { pool } = this.store.services;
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
      const bytes = block.bytes.readUInt32LE(at + WIRE_BYTES_AT);
      // Planned room that was not needed goes back: every share of the pool counts a page by its bytes.
      const extentBytes = blockBytes(bytes);
      if (extentBytes < plannedBytes) pool.shrink(block.address + at, plannedBytes, extentBytes);
      // The last slot's offset is the length of all data.
      const dataBytes = variable
        ? block.bytes.readUInt32LE(at + PAGE_HEADER_BYTES + rows * (fixedBytes + 8) - 8)
        : 0;
      const page = new Blob(this.store.shelves.scans, bytes, dataBytes, rows, this.span.partition);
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
      const pages = await this.makePages(projection.to, plan, (to) =>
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
    this.store.services.buffers.admit(blob, "unread");
    this.#made.add(blob);
    return blob;
  }

  /** Frees those that this scan has made. */
  discard(blobs: readonly Blob[]): void {
    this.store.services.buffers.drop(blobs.filter((blob) => this.#made.delete(blob)));
  }

  /** Leaves blobs to the caller, so that they outlive the scan. */
  handOver(blobs: readonly Blob[]): void {
    for (const blob of blobs) this.#made.delete(blob);
  }

  end(): void {
    this.discard([...this.#made]);
  }
}
