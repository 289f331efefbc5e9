import { setImmediate as nextTurn } from "node:timers/promises";
import { sum } from "../../common/collections.js";
import { Activity, allFinished } from "../../common/concurrency.js";
import type { Log } from "../../common/log.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Budget, Reclaimer } from "../memory/budget.js";
import type { Blob } from "./blob.js";
import type { BufferManager } from "./buffer-manager.js";
import { stamp, store } from "./transfers.js";

/** A shuffle's open pages: memory that has to be published before it can be evicted. */
export interface WorkingSet {
  readonly openBytes: number;
  readonly lastWriteMs: number;
  /** Publishes the larger open pages, or all of them. Never rejects. */
  shed(all: boolean): Promise<void>;
}

/** One round sums its checksums while the other writes. */
const ROUNDS_AT_ONCE = 2;
const RETRY_MS = 100;

/** Keeps part of the pool free, in the background, by moving blobs down the tiers. */
export class Evictor implements Reclaimer {
  readonly workingSets = new Set<WorkingSet>();
  failure: CroupierError | undefined;
  spilledBytes = 0;
  readonly #budget: Budget;
  readonly #buffers: BufferManager;
  readonly #spills: boolean;
  readonly #log: Log;
  readonly #activity = new Activity();
  readonly #underWay = new Set<Promise<void>>();
  #rounds = 0;
  #leavingBytes = 0;
  #shedding = false;
  #failedMs = Number.NEGATIVE_INFINITY;
  #closed = false;

  constructor(budget: Budget, buffers: BufferManager, spills: boolean, log: Log) {
    this.#budget = budget;
    this.#buffers = buffers;
    this.#spills = spills;
    this.#log = log;
    budget.reclaimer = this;
  }

  get working(): boolean {
    return this.#activity.busy && !this.failure;
  }

  reclaim(): void {
    const { pool, keepFreeBytes } = this.#budget;
    const { replacement, writeBytes, mapped } = this.#buffers;
    while (this.#rounds < ROUNDS_AT_ONCE && !this.#closed) {
      const { wantedBytes } = this.#budget;
      const shortBytes =
        pool.usedBytes - this.#leavingBytes + wantedBytes + 2 * keepFreeBytes - pool.limitBytes;
      if (shortBytes <= 0) {
        if (this.#rounds === 0) this.failure = undefined;
        return;
      }
      const mayWrite = this.#spills && performance.now() - this.#failedMs > RETRY_MS;
      const eligible = (blob: Blob) =>
        mayWrite || blob.segment !== undefined || mapped?.mayFit(blob.extentBytes) === true;
      const victims = replacement.victims(
        "pool",
        Math.min(writeBytes, Math.max(shortBytes, writeBytes / 2)),
        eligible,
      );
      this.#shedOpenPages(victims.length === 0 && this.#rounds === 0 && wantedBytes > 0);
      if (victims.length === 0) return;
      const round = this.#activity.during(() => this.#evict(victims, mayWrite));
      this.#underWay.add(round);
      void round.finally(() => this.#underWay.delete(round));
    }
  }

  /** Resolves once the blobs that are being moved now have been let go. */
  async letGo(): Promise<void> {
    await Promise.all(this.#underWay);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#activity.idle();
  }

  /**
   * Open pages are the working set of a shuffle that is being written: without them it makes small pages. So
   * they keep up to a third of the pool, and beyond that, those written to longest ago give way first.
   */
  #shedOpenPages(lastResort: boolean): void {
    if (this.#shedding) return;
    const sets = [...this.workingSets].filter((set) => set.openBytes > 0);
    if (!lastResort && sum(sets, (set) => set.openBytes) <= this.#budget.pool.limitBytes / 3) return;
    const [idlest] = sets.sort((a, b) => a.lastWriteMs - b.lastWriteMs);
    if (!idlest) return;
    this.#shedding = true;
    void this.#activity.during(async () => {
      await idlest.shed(sets.length > 1);
      // Pages that a worker is filling cannot be shed, and a small flush never leaves the event loop.
      await nextTurn();
      this.#shedding = false;
      this.#budget.notify();
    });
  }

  async #evict(victims: readonly Blob[], mayWrite: boolean): Promise<void> {
    const bytes = sum(victims, (blob) => blob.extentBytes);
    const held = [...victims];
    this.#buffers.hold(victims);
    this.#rounds++;
    this.#leavingBytes += bytes;
    const moves = victims.map((blob) => ({
      blob,
      address: this.#buffers.mapped?.allocate(blob.extentBytes),
    }));
    const toDisk = moves.filter(({ address }) => address === undefined).map(({ blob }) => blob);
    if (mayWrite) {
      const demoted = this.#demotions(toDisk);
      this.#buffers.hold(demoted);
      for (const list of [held, toDisk]) for (const blob of demoted) list.push(blob);
    }
    try {
      await allFinished([
        this.#moveToMapped(moves.filter((move): move is Move => move.address !== undefined)),
        this.#moveToDisk(toDisk, mayWrite),
      ]);
    } catch (error) {
      const failure = error instanceof CroupierError ? error : new CroupierError("internal", String(error));
      if (!this.failure) this.#log.warn(`Spilling failed. ${failure.message}`);
      this.failure = failure;
      this.#failedMs = performance.now();
    }
    this.#rounds--;
    this.#leavingBytes -= bytes;
    this.#buffers.unpin(held);
    setImmediate(() => this.reclaim());
  }

  /** When the mapped tier is full, what is worth less than the blobs that it turns away makes room for the next. */
  #demotions(turnedAway: readonly Blob[]): Blob[] {
    const last = turnedAway.at(-1);
    if (!this.#buffers.mapped || !last) return [];
    const { replacement } = this.#buffers;
    const candidates = replacement.victims(
      "mapped",
      sum(turnedAway, (blob) => blob.extentBytes),
      () => true,
    );
    return candidates.filter((blob) => replacement.worth(blob) < replacement.worth(last));
  }

  async #moveToDisk(blobs: readonly Blob[], mayWrite: boolean): Promise<void> {
    // A second pin is a reader's, who came while the blob was being written.
    const vacateStored = () => {
      for (const blob of blobs) if (blob.segment && blob.pins === 1) this.#buffers.vacate(blob);
    };
    vacateStored();
    const unstored = blobs.filter((blob) => !blob.segment);
    if (!mayWrite || unstored.length === 0) return;
    await store(this.#buffers.pool, unstored, this.#buffers.writeBytes).finally(vacateStored);
    this.spilledBytes += sum(unstored, (blob) => blob.bytes);
    this.failure = undefined;
  }

  async #moveToMapped(moves: readonly Move[]): Promise<void> {
    const { pool, mapped } = this.#buffers;
    if (!mapped || moves.length === 0) return;
    await stamp(
      pool,
      moves.map(({ blob }) => blob),
    );
    await pool.copy(
      moves.map(({ blob }) => this.#buffers.view(blob)),
      moves.map(({ blob, address }) => pool.view(address, blob.extentBytes)),
    );
    for (const { blob, address } of moves) {
      if (blob.pins > 1) {
        mapped.free(address, blob.extentBytes);
        continue;
      }
      this.#buffers.vacate(blob);
      blob.address = address;
      blob.tier = "mapped";
    }
  }
}

interface Move {
  readonly blob: Blob;
  readonly address: number;
}
