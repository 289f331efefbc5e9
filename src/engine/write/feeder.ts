import { defined } from "../../common/assert.js";
import { sum, takeBytes } from "../../common/collections.js";
import { type Deferred, defer } from "../../common/concurrency.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Pin } from "../buffers/pin.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { OpenPages } from "./open-pages.js";
import { openRuns } from "./runs.js";

const RETRY_MS = 250;

/**
 * Scatters the queue of accepted runs to the open pages, in order and a few at a time. Their writers have been told
 * that the rows are stored, so it never gives up: without memory or disk it stalls, and tries again later.
 */
export class Feeder {
  /** The number of the first run that is not on pages. */
  next: number;
  readonly #context: ShuffleContext;
  readonly #pages: OpenPages;
  readonly #onFed: () => void;
  #waiters: { readonly through: number; readonly outcome: Deferred<void> }[] = [];
  #running = false;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(context: ShuffleContext, pages: OpenPages, onFed: () => void) {
    this.#context = context;
    this.#pages = pages;
    this.#onFed = onFed;
    this.next = context.state.firstRun;
  }

  /** Resolves once the runs accepted so far are on pages. Rejects if feeding stalls first. */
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
    const { firstRun, runs } = this.#context.state;
    return firstRun + runs.length;
  }

  #start(): void {
    clearTimeout(this.#retryTimer);
    if (!this.#running) void this.#context.work.during(() => this.#feedAll());
  }

  async #feedAll(): Promise<void> {
    this.#running = true;
    try {
      while (this.next < this.#end) {
        this.#context.health.check();
        await this.#feedStep();
        while (this.#waiters[0] && this.#waiters[0].through <= this.next)
          this.#waiters.shift()?.outcome.resolve();
        this.#onFed();
      }
    } catch (error) {
      const temporary =
        error instanceof CroupierError && error.code !== "corrupt" && !this.#context.health.aborted;
      const reason = temporary ? error : this.#context.health.fail(error);
      for (const { outcome } of this.#waiters.splice(0)) outcome.reject(reason);
      if (temporary) this.#retryTimer = setTimeout(() => this.#start(), RETRY_MS).unref();
    }
    this.#running = false;
  }

  async #feedStep(): Promise<void> {
    const context = this.#context;
    const { state, services, health } = context;
    const { buffers, budget, gates } = services;
    const { skipped, end } = this.#savedAlready();
    const runs = takeBytes(
      state.runs,
      budget.shares.feedStep,
      this.next - state.firstRun,
      end - state.firstRun,
    );
    const leaveGate = await gates.feed.enter(
      sum(runs, (run) => run.bytes),
      health,
    );
    let pin: Pin | undefined;
    try {
      pin = await buffers.pin(runs, "feed", health);
      const { shape } = defined(state.format, "the format of a shuffle that has rows");
      const source = await openRuns(context, runs, shape, skipped);
      const reservation = await budget.reserve(this.#pages.bytesNeeded(source), "feed", health);
      leaveGate();
      await this.#pages.locked(async () => {
        await this.#pages.scatter(source, reservation);
        this.next += runs.length;
      });
    } finally {
      leaveGate();
      pin?.release();
    }
    // A durable shuffle needs its runs until a checkpoint has saved the pages, but only on disk.
    if (context.log.durable) buffers.retire(runs.filter((run) => !run.dropped));
    else state.trimRuns(this.next);
  }

  /**
   * After a restart, some partitions already have the rows of the next runs from a checkpoint. Returns a flag for
   * each such partition, and the number of the first run for which those flags are no longer right.
   */
  #savedAlready(): { skipped?: Uint8Array; end: number } {
    let skipped: Uint8Array | undefined;
    let end = this.#end;
    for (const [partition, through] of this.#context.state.savedThrough) {
      if (through <= this.next) continue;
      skipped ??= new Uint8Array(this.#context.identity.spec.partitions);
      skipped[partition] = 1;
      end = Math.min(end, through);
    }
    return { skipped, end };
  }
}
