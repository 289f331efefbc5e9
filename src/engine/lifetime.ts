/** How a shuffle starts and ends. */
import { randomBytes } from "node:crypto";
import { ignore } from "../common/concurrency.js";
import { KIB, MIB } from "../common/units.js";
import { CroupierError } from "../protocol/errors.js";
import { MIN_PAGE_BYTES } from "../protocol/limits.js";
import type { Spec } from "../protocol/spec.js";
import { Expiry } from "./context/expiry.js";
import type { Services } from "./context/services.js";
import { ShuffleStore } from "./context/shuffle-context.js";
import { NEW_PAGE_BYTES } from "./limits.js";
import { Scans } from "./query/queries.js";
import { Shuffle } from "./shuffle.js";
import { Pipeline } from "./write/pipeline.js";

/**
 * As large as can be while the open pages of all partitions stay a small part of the pool, and of a shuffle of
 * a GiB, and while many readers can each pin one.
 *
 * It is a cache line and a page of memory short of a power of two. Pages fill at one pace, so the places being
 * written would otherwise crowd into a few sets of the caches and the TLB.
 */
function choosePageBytes(partitions: number, poolBytes: number): number {
  const perPartition = Math.max(16 * KIB, Math.min(poolBytes / 8, 64 * MIB) / partitions);
  const bytes = 2 ** Math.floor(Math.log2(Math.min(perPartition, 512 * KIB, poolBytes / 256)));
  return Math.max(MIN_PAGE_BYTES, bytes - 64 - (bytes >= 32 * KIB ? 4 * KIB : 0));
}

function checkFits({ partitions, pageBytes = 0, tupleBytes, durable }: Spec, { settings }: Services): void {
  const refuse = (detail: string) => new CroupierError("invalid-request", detail);
  const { memoryBytes, maxBatchBytes } = settings;
  if (pageBytes > memoryBytes / 4) {
    throw refuse(
      `Pages of ${pageBytes} bytes cannot fit a pool of ${memoryBytes}: a page may take a quarter of it. Lower "pageBytes", or raise --memory.`,
    );
  }
  if (partitions * NEW_PAGE_BYTES > memoryBytes / 2) {
    throw refuse(
      `${partitions} partitions need a pool of ${2 * partitions * NEW_PAGE_BYTES} bytes, and this one has ${memoryBytes}. Use fewer, or raise --memory.`,
    );
  }
  if (typeof tupleBytes === "number" && tupleBytes > maxBatchBytes) {
    throw refuse(
      `A tuple of ${tupleBytes} bytes cannot fit the largest batch, of ${maxBatchBytes}. Raise --max-batch and --memory.`,
    );
  }
  if (durable && (!settings.disk || settings.diskBytes === 0)) {
    throw refuse(
      'A durable shuffle needs a data folder with room. Give --data-dir and a --disk above 0, or drop "durable".',
    );
  }
}

export function newStore(id: string, spec: Spec, services: Services): ShuffleStore {
  checkFits(spec, services);
  const partitions = spec.partitioner === "broadcast" ? 1 : spec.partitions;
  const pageBytes = spec.pageBytes ?? choosePageBytes(partitions, services.pool.limitBytes);
  return new ShuffleStore(
    { id, epoch: randomBytes(16).toString("hex"), spec, pageBytes, createdMs: Date.now() },
    services,
  );
}

/** A shuffle as its engine holds it. */
export class LiveShuffle {
  readonly store: ShuffleStore;
  readonly shuffle: Shuffle;
  readonly #pipeline: Pipeline;
  readonly #expiry: Expiry;
  readonly #scans: Scans;

  constructor(store: ShuffleStore, expire: () => void) {
    this.store = store;
    this.#pipeline = new Pipeline(store);
    this.#expiry = new Expiry(store.identity.spec.ttlSeconds, expire);
    this.#scans = new Scans(store, this.#pipeline);
    this.shuffle = new Shuffle(store, this.#pipeline, this.#expiry, this.#scans);
    if (store.aborted) return;
    // After a restart, there may be rows that have yet to reach their pages.
    (store.state.sealed ? this.#pipeline.finish() : this.#pipeline.feeder.drain()).catch(ignore);
  }

  /** Frees its memory and disk, but for pages that readers have pinned. It can be called again after a failure. */
  async delete(reason: CroupierError): Promise<void> {
    this.store.end(reason);
    await this.store.work.idle();
    // The journal goes first: a crash must not leave one that names missing segments.
    await this.store.journal?.remove();
    await this.#free();
  }

  /** Frees its memory, and leaves a durable shuffle on disk. */
  async close(reason: CroupierError): Promise<void> {
    const { store } = this;
    const intact = !store.aborted;
    store.end(reason);
    await store.work.idle();
    if (store.journal) store.segments.keepFiles();
    if (intact) await store.journal?.close();
    await this.#free();
  }

  async #free(): Promise<void> {
    this.#expiry.close();
    await this.#pipeline.close();
    await this.#scans.close();
    this.store.state.clear();
    this.store.segments.endRecovery();
    await this.store.services.evictor.letGo();
    await this.store.segments.activity.idle();
  }
}
