import { sum } from "../../common/collections.js";
import { allFinished, ignore } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import type { Budget, Purpose } from "../memory/budget.js";
import type { Pool } from "../memory/pool.js";
import { ABSENT, type Blob } from "./blob.js";
import type { MappedTier } from "./mapped-tier.js";
import type { Outlook, Replacement } from "./replacement.js";
import { load, store } from "./transfers.js";

/**
 * Keeps track of every stored blob: pins it while it is in use, fetches it from disk, and frees it at the end.
 * A blob is evictable exactly while it is in memory and has no pin.
 */
export class BufferManager {
  readonly pool: Pool;
  readonly mapped: MappedTier | undefined;
  readonly replacement: Replacement;
  /** The most that goes to disk in one write. */
  readonly writeBytes: number;
  blobs = 0;
  hitBytes = 0;
  missBytes = 0;
  readonly #budget: Budget;

  constructor(budget: Budget, replacement: Replacement, mapped: MappedTier | undefined, writeBytes: number) {
    this.#budget = budget;
    this.pool = budget.pool;
    this.replacement = replacement;
    this.mapped = mapped;
    this.writeBytes = writeBytes;
  }

  /** Takes over a blob, with its memory or its place on disk, until `drop`. */
  admit(blob: Blob, outlook: Outlook): void {
    this.blobs++;
    this.replacement.admit(blob, outlook);
    if (blob.address !== ABSENT) this.replacement.offer(blob);
  }

  /** Frees a blob's memory and disk, as soon as it has no pin. */
  drop(blobs: readonly Blob[]): void {
    const live = blobs.filter((blob) => !blob.dropped);
    this.hold(live);
    for (const blob of live) blob.dropped = true;
    this.unpin(live);
  }

  /** Frees the memory of blobs that are on disk and will not be read soon. */
  retire(blobs: readonly Blob[]): void {
    this.hold(blobs);
    for (const blob of blobs) if (blob.segment && blob.pins === 1) this.vacate(blob);
    this.unpin(blobs);
  }

  /** Pins blobs where they are. That is no use of them, and brings none into memory. */
  hold(blobs: readonly Blob[]): void {
    for (const blob of blobs)
      if (blob.pins++ === 0 && blob.address !== ABSENT) this.replacement.withdraw(blob);
  }

  /** Pins blobs for reading, and brings them into memory. If it rejects, they are not pinned. */
  async pin(blobs: readonly Blob[], purpose: Purpose, signal?: Cancellation): Promise<void> {
    this.hold(blobs);
    let missing: Blob[] = [];
    for (const blob of blobs) {
      this.replacement.reference(blob);
      if (blob.address === ABSENT) missing.push(blob);
      else this.hitBytes += blob.bytes;
    }
    this.missBytes += sum(missing, (blob) => blob.bytes);
    try {
      // Another reader's load may fail for reasons of its own, and then this one tries.
      for (; missing.length > 0; missing = missing.filter((blob) => blob.address === ABSENT)) {
        const others = [...new Set(missing.map((blob) => blob.loading))].map((loading) =>
          loading?.catch(ignore),
        );
        await allFinished([
          this.#load(
            missing.filter((blob) => !blob.loading),
            purpose,
            signal,
          ),
          ...others,
        ]);
      }
    } catch (error) {
      this.unpin(blobs);
      throw error;
    }
  }

  unpin(blobs: readonly Blob[]): void {
    for (const blob of blobs) {
      if (--blob.pins > 0) continue;
      if (blob.dropped) this.#destroy(blob);
      else if (blob.address !== ABSENT) this.replacement.offer(blob);
    }
    this.#budget.notify();
  }

  /** A pinned blob as it lies in memory, with a page's gap. */
  view(blob: Blob): Buffer {
    return this.pool.view(blob.address, blob.extentBytes);
  }

  /** Makes sure that the blobs are on disk. They stay in memory too. */
  async persist(blobs: readonly Blob[]): Promise<void> {
    this.hold(blobs);
    await store(this.pool, blobs, this.writeBytes).finally(() => this.unpin(blobs));
  }

  /** Frees the memory of a blob that is not evictable at the time. */
  vacate(blob: Blob): void {
    if (blob.address === ABSENT) return;
    (blob.tier === "mapped" ? this.mapped : this.pool)?.free(blob.address, blob.extentBytes);
    blob.address = ABSENT;
  }

  #load(blobs: readonly Blob[], purpose: Purpose, signal?: Cancellation): Promise<void> | undefined {
    if (blobs.length === 0) return undefined;
    const loading = load(this.#budget, blobs, purpose, signal).finally(() => {
      for (const blob of blobs) blob.loading = undefined;
    });
    for (const blob of blobs) blob.loading = loading;
    return loading;
  }

  #destroy(blob: Blob): void {
    this.blobs--;
    this.replacement.forget(blob);
    this.vacate(blob);
    if (blob.segment) blob.shelf.segments.release(blob.segment);
  }
}
