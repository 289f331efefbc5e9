import { getHeapStatistics } from "node:v8";
import { ignore } from "../../common/concurrency.js";
import type { Cancellation } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";
import { BufferManager } from "../buffers/buffer-manager.js";
import { Evictor } from "../buffers/evictor.js";
import { LocalitySets } from "../buffers/locality-sets.js";
import { MappedTier } from "../buffers/mapped-tier.js";
import type { Workspace } from "../formats/format.js";
import { HEAP_BYTES_PER_ENTRY, IDLE_MS } from "../limits.js";
import { Budget, type Purpose } from "../memory/budget.js";
import { FormatMemory } from "../memory/format-memory.js";
import { Gate } from "../memory/gate.js";
import { Pool } from "../memory/pool.js";
import { addon } from "../native/addon.js";
import type { Runtime } from "../native/runtime.js";
import { Folder } from "../storage/folder.js";
import { TemporaryDisk } from "../storage/temporary-disk.js";
import type { Settings } from "./settings.js";

/** What all shuffles of an engine share: workers, memory, the disk and the counters. */
export class Services {
  readonly settings: Settings;
  readonly pool: Pool;
  readonly budget: Budget;
  readonly formatMemory: FormatMemory;
  readonly gates: Record<"feed" | "render", Gate>;
  readonly buffers: BufferManager;
  readonly evictor: Evictor;
  readonly folder: Folder;
  /** Counters that only grow, for `Engine.stats`. */
  readonly totals = { rowsIn: 0, bytesIn: 0, bytesOut: 0, crossNodeBytes: 0, scannedBytes: 0 };
  /** What all shuffles together hold now of things that are limited. */
  readonly current = { waitingReaders: 0, readerBytes: 0, rememberedBatches: 0 };
  readonly #runtime: Runtime;
  readonly #maxHeapEntries = Math.floor(getHeapStatistics().heap_size_limit / HEAP_BYTES_PER_ENTRY);
  readonly #idleTimer: NodeJS.Timeout;

  constructor(settings: Settings) {
    const { memoryBytes, threads, mapped, diskBytes, log } = settings;
    this.settings = settings;
    this.#runtime = addon().openRuntime({
      memoryBytes,
      arenaBytes: settings.arenaBytes,
      threads,
      mappedBytes: mapped?.bytes ?? 0,
      pretendNodes: settings.pretendNodes,
    });
    if (!this.#runtime.bound && this.#runtime.nodes > 1) {
      log.warn(
        "The kernel refuses to bind memory to NUMA nodes, so pages lie where they are first touched. In a container, grant CAP_SYS_NICE.",
      );
    }
    this.pool = new Pool(this.#runtime, memoryBytes);
    this.budget = new Budget(this.pool, settings.memoryWaitMs);
    this.formatMemory = new FormatMemory(this.budget);
    const { shares } = this.budget;
    this.gates = { feed: new Gate(shares.feedGate), render: new Gate(shares.renderGate) };
    this.folder = new Folder(settings.disk ?? new TemporaryDisk(), diskBytes);
    const writeBytes = Math.min(shares.diskWrite, Math.max(diskBytes / 16, 1));
    const replacement = settings.replacement ?? new LocalitySets(memoryBytes);
    this.buffers = new BufferManager(this.budget, replacement, this.#openMappedTier(), writeBytes);
    this.evictor = new Evictor(this.budget, this.buffers, diskBytes > 0, log);
    this.#idleTimer = this.#coolWhenIdle();
  }

  workspace(purpose: Purpose, signal: Cancellation): Workspace {
    return {
      runtime: this.pool.runtime,
      maxBatchBytes: this.settings.maxBatchBytes,
      allocate: (bytes) => this.budget.allocate(bytes, purpose, signal),
      isShortOfFormatMemory: () => this.formatMemory.isShort,
    };
  }

  /** Throws `storage-full` if the JavaScript heap, which lists every blob and remembered batch, has no room for more. */
  checkHeapRoom(): void {
    const { rememberedBatches } = this.current;
    if (this.buffers.blobs + rememberedBatches < this.#maxHeapEntries) return;
    throw new CroupierError(
      "storage-full",
      `The server keeps track of ${this.buffers.blobs} pages and ${rememberedBatches} batches, and has room for ${this.#maxHeapEntries}. ` +
        "Delete shuffles, release pages, use larger pages and batches, or raise Node's --max-old-space-size.",
    );
  }

  async close(): Promise<void> {
    clearInterval(this.#idleTimer);
    await this.evictor.close();
    await this.folder.close().finally(() => addon().closeRuntime(this.#runtime.handle));
  }

  #openMappedTier(): MappedTier | undefined {
    const { mapped } = this.settings;
    try {
      return mapped && new MappedTier(this.pool.runtime, mapped.folder, mapped.bytes);
    } catch (error) {
      addon().closeRuntime(this.#runtime.handle);
      throw error;
    }
  }

  /** Returns free memory to the kernel after an interval in which nothing was reserved. */
  #coolWhenIdle(): NodeJS.Timeout {
    let seenGrants = 0;
    return setInterval(() => {
      if (this.budget.grants === seenGrants) this.pool.cool().catch(ignore);
      seenGrants = this.budget.grants;
    }, IDLE_MS).unref();
  }
}
