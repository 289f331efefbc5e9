import { sum } from "../../common/collections.js";
import { ignore, Mutex } from "../../common/concurrency.js";
import { ABSENT, type Blob } from "../buffers/blob.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { CheckpointChange } from "../state/changes.js";
import type { OpenPages } from "./open-pages.js";

/** How long finished pages wait for a checkpoint when no reader asks for them. */
const DELAY_MS = 1000;

/**
 * Saves a durable shuffle's pages to disk. Which rows share a page depends on how workers race, so a replay would
 * not give the same pages. A finished page is therefore hidden until a checkpoint has saved it. The checkpoint also
 * saves a copy of the partition's open page, and how many runs had been fed, so that a restart feeds only the rest.
 */
export class Checkpoints {
  /** Finished pages that no checkpoint has saved yet, by partition. Readers cannot see them. */
  readonly hidden = new Map<number, Blob[]>();
  readonly #context: ShuffleContext;
  readonly #pages: OpenPages;
  readonly #fedRuns: () => number;
  readonly #oneAtATime = new Mutex();
  #queued: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** The bytes of the runs that have been fed since the last full checkpoint. */
  #fedBytes = 0;
  #roomIsShort = false;
  /** The number of the first run that `#fedBytes` does not count yet. */
  #countedRuns: number;

  constructor(context: ShuffleContext, pages: OpenPages, fedRuns: () => number) {
    this.#context = context;
    this.#pages = pages;
    this.#fedRuns = fedRuns;
    this.#countedRuns = context.state.firstRun;
    for (const tail of context.state.tails.values()) this.hide(tail);
  }

  hide(page: Blob): void {
    const pages = this.hidden.get(page.partition);
    if (pages) pages.push(page);
    else this.hidden.set(page.partition, [page]);
    this.#timer ??= setTimeout(() => this.take().catch(ignore), DELAY_MS).unref();
  }

  /** To be called when runs have been fed. It starts a full checkpoint once that would free enough of them. */
  onFed(): void {
    const { runs, firstRun } = this.#context.state;
    const from = Math.max(this.#countedRuns, firstRun);
    this.#countedRuns = this.#fedRuns();
    this.#fedBytes += sum(runs.slice(from - firstRun, this.#countedRuns - firstRun), (run) => run.bytes);
    if (this.#fullIsDue()) this.take().catch(ignore);
  }

  /** Resolves once the pages that are hidden now can be read. Calls that arrive together share a checkpoint. */
  take(): Promise<void> {
    this.#queued ??= this.#context.work.during(() =>
      this.#oneAtATime.run(() => {
        this.#queued = undefined;
        clearTimeout(this.#timer);
        this.#timer = undefined;
        return this.#checkpoint();
      }),
    );
    return this.#queued;
  }

  /** Takes a full checkpoint to free the runs that have been fed, however few, because the disk is full. */
  makeRoom(): Promise<void> {
    this.#roomIsShort = true;
    return this.take();
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#context.services.buffers.drop([...this.hidden.values()].flat());
    this.hidden.clear();
  }

  /** A full checkpoint writes a copy of every open page, so it is due only when it would free more than that in runs. */
  #fullIsDue(): boolean {
    const { sealed, firstRun } = this.#context.state;
    if (this.#roomIsShort || (sealed && this.#pages.openBytes === 0)) return this.#fedRuns() > firstRun;
    return this.#fedBytes >= this.#context.services.settings.segmentBytes + 2 * this.#pages.openBytes;
  }

  async #checkpoint(): Promise<void> {
    const context = this.#context;
    context.health.check();
    this.#roomIsShort &&= this.#fullIsDue();
    if (this.hidden.size === 0 && !this.#fullIsDue()) return;
    let fedBytes = 0;
    const change = await this.#pages.locked(() => {
      fedBytes = this.#fedBytes;
      return this.#capture();
    });
    const tails = change.partitions.flatMap(({ tail }) => tail ?? []);
    await context.services.buffers.persist(change.partitions.flatMap(({ pages }) => pages)).catch((error) => {
      context.services.buffers.drop(tails);
      throw error;
    });
    await context.log.submit(change, tails);
    if (change.full) this.#fedBytes -= fedBytes;
    for (const { partition, pages } of change.partitions) {
      const hidden = this.hidden.get(partition);
      hidden?.splice(0, pages.length);
      if (hidden?.length === 0) this.hidden.delete(partition);
      context.events.wake(partition);
    }
  }

  /** Writes the open pages to disk from where they lie, so the caller must hold their lock. Returns the change to submit. */
  async #capture(): Promise<CheckpointChange> {
    const { services, identity } = this.#context;
    const { buffers } = services;
    const full = this.#fullIsDue();
    this.#roomIsShort = false;
    const tails = this.#pages.preview(full ? new Array(identity.spec.partitions).keys() : this.hidden.keys());
    try {
      await buffers.writer.write(tails);
    } catch (error) {
      for (const tail of tails) tail.releaseDisk();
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
