import { sum } from "../../common/collections.js";
import { type Deferred, defer } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import { KIB, MIB } from "../../common/units.js";
import { CroupierError } from "../../protocol/errors.js";
import { READER_PATIENCE } from "../limits.js";
import { blockBytes, type Pool, PoolBlock } from "./pool.js";

/**
 * Who asks, in order of precedence: reading leads to releases, feeding frees runs, and writing frees a body,
 * but a new body only adds to the load.
 */
export type Purpose = "read" | "feed" | "write" | "body";
const PURPOSES: readonly Purpose[] = ["read", "feed", "write", "body"];

/** Whoever can turn stored pages into free memory. */
export interface Reclaimer {
  /** Starts freeing memory if less is free than it should be. */
  reclaim(): void;
  /** Whether memory is on its way. */
  readonly working: boolean;
  /** Why the last spill failed, if it did. */
  readonly failure: CroupierError | undefined;
}

interface Waiter {
  readonly bytes: number;
  readonly purpose: Purpose;
  readonly sinceMs: number;
  readonly outcome: Deferred<void>;
  readonly signal: Cancellation | undefined;
}

/** Requests this small go ahead of a large one that has to wait. */
const SMALL_BYTES = 64 * KIB;
const TICK_MS = 10;
/** Of a writer's wait. The rest is for the memory to be given up. */
const STUCK_SHARE = 1 / 8;

/**
 * Admits work to the pool, and queues it while the pool is full.
 *
 * Nothing waits for ever, so nothing deadlocks; and the shares below make it rare that a wait runs out.
 * Bodies hold half the pool at most, a batch asks for a third at most, and writers leave an eighth free.
 */
export class Budget {
  readonly pool: Pool;
  /** What writers leave free: for readers, and for spare room on open pages. */
  readonly keepFreeBytes: number;
  reclaimer: Reclaimer | undefined;
  /** Asks bodies that have stalled to give back the room that they have not filled. */
  onShortage: () => void = () => {};
  /** Called when a wait has come to a standstill, to have memory that is kept for slow readers given up. */
  readonly onStuck = new Set<() => void>();
  /** Grows with every reservation, which tells a busy pool from an idle one. */
  grants = 0;
  readonly #waitMs: number;
  #bodyBytes = 0;
  #waiters: Waiter[] = [];
  #progressMs = 0;
  #ticker: NodeJS.Timeout | undefined;
  #serveQueued = false;

  constructor(pool: Pool, waitMs: number) {
    this.pool = pool;
    this.#waitMs = waitMs;
    this.keepFreeBytes = Math.floor(Math.min(pool.limitBytes / 8, 256 * MIB));
    pool.onFreed = () => this.notify();
  }

  /** What those who wait only for free memory would take, up to half the pool. */
  get wantedBytes(): number {
    const wanted = sum(this.#waiters, ({ bytes, purpose }) =>
      this.#withinQuota(bytes, purpose) ? bytes : 0,
    );
    return Math.min(wanted, this.pool.limitBytes / 2);
  }

  /** Reserves `bytes`. Returns a promise only if that takes a wait. */
  reserve(bytes: number, purpose: Purpose, signal?: Cancellation): Promise<void> | undefined {
    if (bytes === 0) return undefined;
    if ((this.#waiters.length === 0 || bytes <= SMALL_BYTES) && this.#tryGrant(bytes, purpose)) {
      this.reclaimer?.reclaim();
      return undefined;
    }
    if (bytes + this.#leftFreeBy(purpose) > this.pool.limitBytes) {
      const figures = `This needs ${bytes} bytes at once, and the whole pool has ${this.pool.limitBytes}.`;
      return Promise.reject(
        new CroupierError("too-large", `${figures} Send smaller batches and rows, or raise --memory.`),
      );
    }
    const waiter = { bytes, purpose, sinceMs: performance.now(), outcome: defer(), signal };
    const rank = PURPOSES.indexOf(purpose);
    const lastAhead = this.#waiters.findLastIndex((ahead) => PURPOSES.indexOf(ahead.purpose) <= rank);
    this.#waiters.splice(lastAhead + 1, 0, waiter);
    this.#ticker ??= setInterval(() => this.#tick(), Math.min(TICK_MS, this.#waitMs));
    this.notify();
    return waiter.outcome.promise;
  }

  async allocate(length: number, purpose: Purpose, signal?: Cancellation): Promise<PoolBlock> {
    await this.reserve(blockBytes(length), purpose, signal);
    return new PoolBlock(this.pool, length);
  }

  /** A body has given back this much of what it reserved. */
  bodyFreed(bytes: number): void {
    this.#bodyBytes -= bytes;
  }

  /** Says that memory may have come free, or that a signal has been aborted. */
  notify(): void {
    if (this.#waiters.length === 0 || this.#serveQueued) return;
    this.#serveQueued = true;
    queueMicrotask(() => {
      this.#serveQueued = false;
      this.#serve();
    });
  }

  /** Turns away everybody who waits. */
  close(reason: Error): void {
    for (const waiter of this.#waiters.splice(0)) waiter.outcome.reject(reason);
    this.#serve();
  }

  /** Runs may fill all that writers are allowed, and still have to become pages. */
  #leftFreeBy(purpose: Purpose): number {
    if (purpose === "read") return 0;
    return purpose === "feed" ? Math.floor(this.keepFreeBytes / 8) : this.keepFreeBytes;
  }

  #withinQuota(bytes: number, purpose: Purpose): boolean {
    // Small bodies have a share of their own, so that large uploads cannot shut them out.
    const share = bytes <= SMALL_BYTES ? 17 / 32 : 1 / 2;
    return purpose !== "body" || this.#bodyBytes + bytes <= this.pool.limitBytes * share;
  }

  #tryGrant(bytes: number, purpose: Purpose): boolean {
    if (!this.#withinQuota(bytes, purpose)) return false;
    if (!this.pool.tryReserve(bytes, this.#leftFreeBy(purpose))) return false;
    if (purpose === "body") this.#bodyBytes += bytes;
    this.grants++;
    return true;
  }

  #serve(): void {
    let blocked = false;
    this.#waiters = this.#waiters.filter(({ bytes, purpose, outcome, signal }) => {
      if (signal?.aborted) {
        outcome.reject(signal.reason);
      } else if ((!blocked || bytes <= SMALL_BYTES) && this.#tryGrant(bytes, purpose)) {
        if (!blocked) this.#progressMs = performance.now();
        outcome.resolve();
      } else {
        blocked = true;
        return true;
      }
      return false;
    });
    this.reclaimer?.reclaim();
    if (this.#waiters.length > 0) return;
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }

  #tick(): void {
    this.onShortage();
    this.#serve();
    const nowMs = performance.now();
    if (this.reclaimer?.working) this.#progressMs = nowMs;
    const stillMs = nowMs - Math.max(this.#waiters[0]?.sinceMs ?? nowMs, this.#progressMs);
    if (stillMs > this.#waitMs * STUCK_SHARE && this.wantedBytes > 0) for (const call of this.onStuck) call();
    this.#waiters = this.#waiters.filter(({ bytes, purpose, sinceMs, outcome }) => {
      // Work that is under way waits longer while the queue moves.
      const patienceMs = this.#waitMs * READER_PATIENCE;
      const stuckMs = nowMs - (purpose === "body" ? sinceMs : Math.max(sinceMs, this.#progressMs));
      if (nowMs - sinceMs < patienceMs && (purpose === "read" || stuckMs < this.#waitMs)) return true;
      outcome.reject(this.#refusal(bytes));
      return false;
    });
  }

  #refusal(bytes: number): CroupierError {
    const { usedBytes, limitBytes } = this.pool;
    const figures = `This needs ${bytes} bytes, and ${usedBytes} of the pool's ${limitBytes} are in use.`;
    const failure = this.reclaimer?.failure;
    if (failure) return new CroupierError(failure.code, `${figures} Spilling failed: ${failure.message}`);
    const remedy = "Try again shortly, release pages that have been read, or raise --memory.";
    return new CroupierError("busy", `${figures} ${remedy}`);
  }
}
