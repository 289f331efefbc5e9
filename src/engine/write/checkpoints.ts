import { sum } from "../../common/collections.js";
import { ignore, Mutex } from "../../common/concurrency.js";
import { ABSENT, type Blob } from "../buffers/blob.js";
import { store as storeBlobs } from "../buffers/transfers.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
import type { CheckpointChange } from "../state/changes.js";
import type { OpenPages } from "./open-pages.js";

/** How long finished pages wait for a checkpoint when no reader asks for them. */
const DELAY_MS = 1000;

/**
 * Makes a durable shuffle's pages safe. Which rows share a page depends on how workers race, so a replay would
 * not give the same pages. A page is therefore hidden until it is on disk, together with the open page behind
 * it and the number of runs that the two account for.
 */
export class Checkpoints {
  /** Finished pages that are not safe yet, by partition. */
  readonly hidden = new Map<number, Blob[]>();
  readonly #store: ShuffleStore;
  readonly #pages: OpenPages;
  readonly #fedRuns: () => number;
  readonly #oneAtATime = new Mutex();
  #queued: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #fedBytes = 0;
  #roomIsShort = false;
  #countedRuns: number;

  constructor(store: ShuffleStore, pages: OpenPages, fedRuns: () => number) {
    this.#store = store;
    this.#pages = pages;
    this.#fedRuns = fedRuns;
    this.#countedRuns = store.state.firstRun;
    for (const tail of store.state.tails.values()) this.hide(tail);
  }

  hide(page: Blob): void {
    const pages = this.hidden.get(page.partition);
    if (pages) pages.push(page);
    else this.hidden.set(page.partition, [page]);
    this.#timer ??= setTimeout(() => this.take().catch(ignore), DELAY_MS).unref();
  }

  /** To be called when runs have been fed. Starts a checkpoint once enough of them wait to be trimmed. */
  onFed(): void {
    const { runs, firstRun } = this.#store.state;
    const from = Math.max(this.#countedRuns, firstRun);
    this.#countedRuns = this.#fedRuns();
    this.#fedBytes += sum(runs.slice(from - firstRun, this.#countedRuns - firstRun), (run) => run.bytes);
    if (this.#fullIsDue()) this.take().catch(ignore);
  }

  /** Resolves once the pages that are hidden now can be read. Calls that arrive together share a checkpoint. */
  take(): Promise<void> {
    this.#queued ??= this.#store.work.during(() =>
      this.#oneAtATime.run(() => {
        this.#queued = undefined;
        clearTimeout(this.#timer);
        this.#timer = undefined;
        return this.#checkpoint();
      }),
    );
    return this.#queued;
  }

  /** Trims the runs that have been fed, however few. The disk needs their room. */
  makeRoom(): Promise<void> {
    this.#roomIsShort = true;
    return this.take();
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#store.services.buffers.drop([...this.hidden.values()].flat());
    this.hidden.clear();
  }

  /** A full checkpoint copies every open page, which pays only when it frees more than that in runs. */
  #fullIsDue(): boolean {
    const { sealed, firstRun } = this.#store.state;
    if (this.#roomIsShort || (sealed && this.#pages.openBytes === 0)) return this.#fedRuns() > firstRun;
    return this.#fedBytes >= this.#store.services.settings.segmentBytes + 2 * this.#pages.openBytes;
  }

  async #checkpoint(): Promise<void> {
    const store = this.#store;
    store.check();
    this.#roomIsShort &&= this.#fullIsDue();
    if (this.hidden.size === 0 && !this.#fullIsDue()) return;
    let fedBytes = 0;
    const change = await store.inTurn(() => {
      fedBytes = this.#fedBytes;
      return this.#capture();
    });
    const tails = change.partitions.flatMap(({ tail }) => tail ?? []);
    await store.services.buffers.persist(change.partitions.flatMap(({ pages }) => pages)).catch((error) => {
      store.services.buffers.drop(tails);
      throw error;
    });
    await store.submit(change, tails);
    if (change.full) this.#fedBytes -= fedBytes;
    for (const { partition, pages } of change.partitions) {
      const hidden = this.hidden.get(partition);
      hidden?.splice(0, pages.length);
      if (hidden?.length === 0) this.hidden.delete(partition);
      store.events.wake(partition);
    }
  }

  /** Runs in the store's turn, and writes the open pages straight from where they are being filled. */
  async #capture(): Promise<CheckpointChange> {
    const { services, identity } = this.#store;
    const { buffers, pool } = services;
    const full = this.#fullIsDue();
    this.#roomIsShort = false;
    const tails = this.#pages.preview(full ? new Array(identity.spec.partitions).keys() : this.hidden.keys());
    try {
      await storeBlobs(pool, tails, buffers.writeBytes);
    } catch (error) {
      for (const { segment, shelf } of tails) if (segment) shelf.segments.release(segment);
      throw error;
    }
    const tailOf = new Map<number, Blob>();
    for (const tail of tails) {
      tail.address = ABSENT;
      buffers.admit(tail, "unread");
      tailOf.set(tail.partition, tail);
    }
    const partitions = [...new Set([...this.hidden.keys(), ...tailOf.keys()])].map((partition) => ({
      partition,
      pages: [...(this.hidden.get(partition) ?? [])],
      tail: tailOf.get(partition),
    }));
    return { type: "checkpoint", through: this.#fedRuns(), full, partitions };
  }
}
