import { setImmediate as nextTurn } from "node:timers/promises";
import { sum } from "../../common/collections.js";
import { Activity, allFinished } from "../../common/concurrency.js";
import type { Log } from "../../common/log.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Budget, Reclaimer } from "../memory/budget.js";
import type { Blob } from "./blob.js";
import type { BufferManager } from "./buffer-manager.js";
import type { Pin } from "./pin.js";
import { addChecksums, writeToDisk } from "./transfers.js";

/** A shuffle's open pages: memory that has to be published before it can be evicted. */
export interface WorkingSet {
  readonly openBytes: number;
  readonly lastWriteMs: number;
  /** Publishes the larger open pages, or all of them. Never rejects. */
  shed(all: boolean): Promise<void>;
}

/** With two rounds of eviction, one computes checksums while the other writes to disk. */
const ROUNDS_AT_ONCE = 2;
/** How long the evictor leaves the disk alone after a write has failed. */
const RETRY_MS = 100;

/** Keeps part of the pool free, in the background, by moving blobs to the mapped tier or to disk. */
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
    const { pool, shares } = this.#budget;
    const { replacement, writeBytes, mapped } = this.#buffers;
    while (this.#rounds < ROUNDS_AT_ONCE && !this.#closed) {
      const { wantedBytes } = this.#budget;
      const shortBytes =
        pool.usedBytes - this.#leavingBytes + wantedBytes + shares.evictionTarget - pool.limitBytes;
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

  /** Resolves once the rounds that are under way now have released their pins. */
  async roundsEnded(): Promise<void> {
    await Promise.all(this.#underWay);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#activity.idle();
  }

  /**
   * Open pages are the working set of a shuffle that is being written: without them it makes small pages. So
   * they are published early only beyond their share of the pool, or if nothing else can be evicted. The shuffle
   * that was written to longest ago gives way first.
   */
  #shedOpenPages(lastResort: boolean): void {
    if (this.#shedding) return;
    const sets = [...this.workingSets].filter((set) => set.openBytes > 0);
    if (!lastResort && sum(sets, (set) => set.openBytes) <= this.#budget.shares.openPages) return;
    const [idlest] = sets.sort((a, b) => a.lastWriteMs - b.lastWriteMs);
    if (!idlest) return;
    this.#shedding = true;
    void this.#activity.during(async () => {
      await idlest.shed(sets.length > 1);
      // A flush may free nothing and may finish synchronously. Without this pause, retries would starve the event loop.
      await nextTurn();
      this.#shedding = false;
      this.#budget.notify();
    });
  }

  async #evict(victims: readonly Blob[], mayWrite: boolean): Promise<void> {
    const bytes = sum(victims, (blob) => blob.extentBytes);
    const pins: Pin[] = [];
    const pin = (blobs: readonly Blob[]) => {
      const made = this.#buffers.pinInPlace(blobs);
      pins.push(made);
      return made;
    };
    this.#rounds++;
    this.#leavingBytes += bytes;
    try {
      const moves: Move[] = [];
      const turnedAway: Blob[] = [];
      for (const blob of victims) {
        const address = this.#buffers.mapped?.allocate(blob.extentBytes);
        if (address === undefined) turnedAway.push(blob);
        else moves.push({ blob, address });
      }
      const toMapped = pin(moves.map(({ blob }) => blob));
      const toDisk = pin(turnedAway.concat(mayWrite ? this.#demotions(turnedAway) : []));
      await allFinished([this.#moveToMapped(toMapped, moves), this.#moveToDisk(toDisk, mayWrite)]);
    } catch (error) {
      const failure = error instanceof CroupierError ? error : new CroupierError("internal", String(error));
      if (!this.failure) this.#log.warn(`Spilling failed. ${failure.message}`);
      this.failure = failure;
      this.#failedMs = performance.now();
    }
    // A round that failed before its first wait must not end inside `reclaim`, which would start it again at once.
    if (pins.length < 2) await nextTurn();
    this.#rounds--;
    this.#leavingBytes -= bytes;
    for (const held of pins) held.release();
    setImmediate(() => this.reclaim());
  }

  /**
   * `turnedAway` are evicted blobs for which the mapped tier had no room. This chooses blobs in that tier that are
   * worth less than they are, to be moved to disk.
   */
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

  async #moveToDisk(pin: Pin, mayWrite: boolean): Promise<void> {
    const buffers = this.#buffers;
    buffers.vacateWritten(pin);
    const unwritten = pin.blobs.filter((blob) => !blob.segment);
    if (!mayWrite || unwritten.length === 0) return;
    // A blob stays in memory if a reader pins it while it is being written.
    await writeToDisk(buffers.pool, unwritten, buffers.writeBytes).finally(() => buffers.vacateWritten(pin));
    this.spilledBytes += sum(unwritten, (blob) => blob.bytes);
    this.failure = undefined;
  }

  async #moveToMapped(pin: Pin, moves: readonly Move[]): Promise<void> {
    const { pool, mapped } = this.#buffers;
    if (!mapped || moves.length === 0) return;
    await addChecksums(pool, pin.blobs);
    await pool.copy(
      moves.map(({ blob }) => this.#buffers.view(blob)),
      moves.map(({ blob, address }) => pool.view(address, blob.extentBytes)),
    );
    for (const { blob, address } of moves) {
      if (!pin.isAloneOn(blob)) {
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
