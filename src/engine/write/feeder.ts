import { sum, takeBytes } from "../../common/collections.js";
import { type Deferred, defer } from "../../common/concurrency.js";
import { MIB } from "../../common/units.js";
import { CroupierError } from "../../protocol/errors.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
import type { RowFormat } from "../formats/format.js";
import type { OpenPages } from "./open-pages.js";
import { openRuns } from "./runs.js";

const RETRY_MS = 250;

/**
 * Scatters the runs that have been taken, in order and a slice at a time. Their fate is decided already, so it
 * never gives up: without memory or disk it stalls, and tries again.
 */
export class Feeder {
  /** The number of the first run that is not on pages. */
  next: number;
  readonly #store: ShuffleStore;
  readonly #pages: OpenPages;
  readonly #onFed: () => void;
  #waiters: { readonly through: number; readonly outcome: Deferred<void> }[] = [];
  #running = false;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(store: ShuffleStore, pages: OpenPages, onFed: () => void) {
    this.#store = store;
    this.#pages = pages;
    this.#onFed = onFed;
    this.next = store.state.firstRun;
  }

  /** Resolves once the runs taken so far are on pages. Rejects if that stalls. */
  drain(): Promise<void> {
    const through = this.#end;
    if (this.next >= through) return Promise.resolve();
    const outcome = defer();
    this.#waiters.push({ through, outcome });
    this.#start();
    return outcome.promise;
  }

  close(): void {
    clearTimeout(this.#retryTimer);
  }

  get #end(): number {
    const { firstRun, runs } = this.#store.state;
    return firstRun + runs.length;
  }

  #start(): void {
    clearTimeout(this.#retryTimer);
    if (!this.#running) void this.#store.work.during(() => this.#run());
  }

  async #run(): Promise<void> {
    this.#running = true;
    try {
      while (this.next < this.#end) {
        this.#store.check();
        await this.#feedSlice();
        while (this.#waiters[0] && this.#waiters[0].through <= this.next)
          this.#waiters.shift()?.outcome.resolve();
        this.#onFed();
      }
    } catch (error) {
      const passing = error instanceof CroupierError && error.code !== "corrupt" && !this.#store.aborted;
      const reason = passing ? error : this.#store.fail(error);
      for (const { outcome } of this.#waiters.splice(0)) outcome.reject(reason);
      if (passing) this.#retryTimer = setTimeout(() => this.#start(), RETRY_MS).unref();
    }
    this.#running = false;
  }

  async #feedSlice(): Promise<void> {
    const store = this.#store;
    const { state, services } = store;
    const { buffers, budget, pool } = services;
    const { skipped, end } = this.#savedAlready();
    const sliceBytes = Math.min(64 * MIB, pool.limitBytes / 16);
    const runs = takeBytes(state.runs, sliceBytes, this.next - state.firstRun, end - state.firstRun);
    const leaveGate = await services.gates.feed.enter(
      sum(runs, (run) => run.bytes),
      store,
    );
    await buffers.pin(runs, "feed", store).catch((error) => {
      leaveGate();
      throw error;
    });
    try {
      const source = await openRuns(store, runs, (state.format as RowFormat).shape, skipped);
      await budget.reserve(this.#pages.bytesNeeded(source), "feed", store);
      leaveGate();
      await store.inTurn(async () => {
        await this.#pages.scatter(source);
        this.next += runs.length;
      });
    } finally {
      leaveGate();
      buffers.unpin(runs);
    }
    if (store.journal) buffers.retire(runs.filter((run) => !run.dropped));
    else state.trimRuns(this.next);
  }

  /** After a restart: the partitions that have the next run's rows already, and up to which run that holds. */
  #savedAlready(): { skipped?: Uint8Array; end: number } {
    let skipped: Uint8Array | undefined;
    let end = this.#end;
    for (const [partition, through] of this.#store.state.savedThrough) {
      if (through <= this.next) continue;
      skipped ??= new Uint8Array(this.#store.identity.spec.partitions);
      skipped[partition] = 1;
      end = Math.min(end, through);
    }
    return { skipped, end };
  }
}
