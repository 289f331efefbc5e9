import type { Blob } from "../buffers/blob.js";

/** A second copy of a partition's rows, in column-wise blocks: see `native/scans/minipage.h`. Immutable. */
export interface Layout {
  /** The columns that it is clustered by. */
  readonly by: readonly number[];
  /** Each has a minipage for every column. */
  readonly blocks: readonly (readonly Blob[])[];
  /** The summary of each minipage, end to end, in base64 as the journal has it. */
  readonly summaries: string;
}

export type SavedLayouts = [partition: number, layout: Layout][];

/** The layouts of a shuffle's partitions. One that is replaced stays until its last reader has ended. */
export class Layouts {
  readonly #drop: (blobs: readonly Blob[]) => void;
  readonly #current = new Map<number, Layout>();
  /** Being current counts as a user. */
  readonly #users = new Map<Layout, number>();
  readonly #damaged = new WeakSet<Layout>();

  constructor(drop: (blobs: readonly Blob[]) => void) {
    this.#drop = drop;
  }

  /** The current layout, unless it is known to be damaged. */
  get(partition: number): Layout | undefined {
    const layout = this.#current.get(partition);
    return layout && !this.#damaged.has(layout) ? layout : undefined;
  }

  /** Hides a layout from `get`. Its blobs stay until it is replaced, since the journal still names them. */
  markDamaged(layout: Layout): void {
    this.#damaged.add(layout);
  }

  /** Takes over the layout's blobs. Without one, the partition has none from now on. */
  set(partition: number, layout?: Layout): void {
    const old = this.#current.get(partition);
    if (old) this.leave(old);
    this.#current.delete(partition);
    if (!layout) return;
    this.#current.set(partition, layout);
    this.enter(layout);
  }

  /** Keeps a current layout until the matching `leave`. */
  enter(layout: Layout): void {
    this.#users.set(layout, (this.#users.get(layout) ?? 0) + 1);
  }

  leave(layout: Layout): void {
    const users = this.#users.get(layout) ?? 0;
    if (users > 1) this.#users.set(layout, users - 1);
    else if (this.#users.delete(layout)) this.#drop(layout.blocks.flat());
  }

  save(): SavedLayouts {
    return [...this.#current];
  }

  /** Frees all, whoever uses them. */
  clear(): void {
    for (const layout of this.#users.keys()) this.#drop(layout.blocks.flat());
    this.#users.clear();
    this.#current.clear();
  }
}
