import { sum } from "../../common/collections.js";
import { ignore } from "../../common/concurrency.js";
import type { PartitionStatus } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import type { ShuffleStore } from "../context/shuffle-context.js";
import { Checkpoints } from "./checkpoints.js";
import { Feeder } from "./feeder.js";
import { OpenPages, type PageSink } from "./open-pages.js";

/**
 * The way from rows that are taken to pages that can be read:
 *
 *     runs -> feeder -> open pages -> (durable: checkpoint) -> directory
 *     a batch that needs no run ---^
 */
export class Pipeline implements PageSink {
  readonly pages: OpenPages;
  readonly feeder: Feeder;
  /** The shuffle is sealed, and every row is on a published page. */
  complete = false;
  readonly #store: ShuffleStore;
  readonly #checkpoints: Checkpoints | undefined;
  #finishing: Promise<void> | undefined;

  constructor(store: ShuffleStore) {
    this.#store = store;
    this.pages = new OpenPages(store, this);
    this.feeder = new Feeder(store, this.pages, () => this.#checkpoints?.onFed());
    this.#checkpoints = store.journal && new Checkpoints(store, this.pages, () => this.feeder.next);
  }

  add(page: Blob): void {
    if (this.#checkpoints) this.#checkpoints.hide(page);
    else this.#store.state.directory.add(page);
    this.#store.events.wake(page.partition);
  }

  totals(partition: number): { pages: number; rows: number } {
    const { directory } = this.#store.state;
    const hidden = this.#checkpoints?.hidden.get(partition) ?? [];
    return {
      pages: directory.count(partition) + hidden.length,
      rows: directory.list(partition).rows + sum(hidden, (page) => page.rows),
    };
  }

  partitions(): PartitionStatus[] {
    const { identity, state } = this.#store;
    const rows = this.pages.rowsByPartition();
    return Array.from({ length: identity.spec.partitions }, (_, partition) => {
      const home = state.directory.home(partition);
      return {
        rows: rows?.[home] ?? this.totals(home).rows,
        bytes: state.directory.list(home).bytes,
        pages: state.directory.count(home),
      };
    });
  }

  /** Does what stands between a reader and the partition's next page. Undefined if nothing does. */
  catchUp(partition: number): Promise<void> | undefined {
    if (this.complete) return undefined;
    if (this.#store.state.sealed) return this.finish();
    return this.#checkpoints?.hidden.has(partition) ? this.#checkpoints.take() : undefined;
  }

  /** Frees what disk it can: a durable shuffle keeps rows twice until a full checkpoint. Never rejects. */
  async makeRoom(): Promise<void> {
    await this.#checkpoints?.makeRoom().catch(ignore);
  }

  /** Publishes the last pages of a sealed shuffle. It can be called again after a failure. */
  finish(): Promise<void> {
    this.#finishing ??= this.#store.work.during(async () => {
      try {
        await this.feeder.drain();
        await this.pages.finish();
        await this.#checkpoints?.take();
        this.#store.check();
        this.complete = true;
      } catch (error) {
        this.#finishing = undefined;
        throw error;
      } finally {
        this.#store.events.wakeAll();
      }
    });
    return this.#finishing;
  }

  /** The store must have ended. */
  async close(): Promise<void> {
    await this.#store.work.idle();
    this.feeder.close();
    await this.pages.close();
    this.#checkpoints?.close();
  }
}
