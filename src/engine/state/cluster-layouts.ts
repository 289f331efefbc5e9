import type { Blob } from "../buffers/blob.js";

/** A second copy of a partition's rows, in column-wise blocks: see `native/query/minipage.h`. Immutable. */
export interface ClusterLayout {
  /** The columns that it is clustered by. */
  readonly by: readonly number[];
  /** Each block is a list of minipages, one for every column. */
  readonly blocks: readonly (readonly Blob[])[];
  /** The summary of each minipage, end to end, in base64 as the journal has it. */
  readonly summaries: string;
}

export type SavedLayouts = [partition: number, layout: ClusterLayout][];

export function minipagesOf(layouts: SavedLayouts): Blob[] {
  return layouts.flatMap(([, layout]) => layout.blocks.flat());
}

/** The layouts of a shuffle's partitions. One that is replaced stays until its last reader has ended. */
export class ClusterLayouts {
  readonly #drop: (blobs: readonly Blob[]) => void;
  readonly #current = new Map<number, ClusterLayout>();
  /** The number of readers of each layout, plus one while it is current. */
  readonly #users = new Map<ClusterLayout, number>();
  readonly #damaged = new WeakSet<ClusterLayout>();

  constructor(drop: (blobs: readonly Blob[]) => void) {
    this.#drop = drop;
  }

  /** The current layout, unless it is known to be damaged. */
  get(partition: number): ClusterLayout | undefined {
    const layout = this.#current.get(partition);
    return layout && !this.#damaged.has(layout) ? layout : undefined;
  }

  /** Hides a layout from `get`. Its blobs stay until it is replaced, since the journal still names them. */
  markDamaged(layout: ClusterLayout): void {
    this.#damaged.add(layout);
  }

  /** Makes a layout current and takes over its blobs. If none is given, it only removes the current one. */
  set(partition: number, layout?: ClusterLayout): void {
    const old = this.#current.get(partition);
    if (old) this.leave(old);
    this.#current.delete(partition);
    if (!layout) return;
    this.#current.set(partition, layout);
    this.enter(layout);
  }

  /** Keeps a current layout from being freed until the matching `leave`. */
  enter(layout: ClusterLayout): void {
    this.#users.set(layout, (this.#users.get(layout) ?? 0) + 1);
  }

  leave(layout: ClusterLayout): void {
    const users = this.#users.get(layout) ?? 0;
    if (users > 1) this.#users.set(layout, users - 1);
    else if (this.#users.delete(layout)) this.#drop(layout.blocks.flat());
  }

  save(): SavedLayouts {
    return [...this.#current];
  }

  /** Frees every layout, even one that has readers. */
  clear(): void {
    for (const layout of this.#users.keys()) this.#drop(layout.blocks.flat());
    this.#users.clear();
    this.#current.clear();
  }
}
