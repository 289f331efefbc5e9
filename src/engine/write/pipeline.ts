import { sum } from "../../common/collections.js";
import { ignore } from "../../common/concurrency.js";
import type { PartitionStatus } from "../../protocol/types.js";
import type { Blob } from "../buffers/blob.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import type { FormatGrant } from "../memory/format-memory.js";
import { Checkpoints } from "./checkpoints.js";
import { Feeder } from "./feeder.js";
import { OpenPages, type PageSink } from "./open-pages.js";

/**
 * The way from accepted rows to pages that can be read:
 *
 *     runs -> feeder -> open pages -> (durable: checkpoint) -> page lists
 *     a batch that needs no run ---^
 */
export class Pipeline implements PageSink {
  readonly pages: OpenPages;
  readonly feeder: Feeder;
  /** The memory of the shuffle's format. It is released when the pipeline is closed. */
  readonly formatGrants: FormatGrant[];
  /** Whether the shuffle is sealed, and every row is on a published page. */
  complete = false;
  readonly #context: ShuffleContext;
  readonly #checkpoints: Checkpoints | undefined;
  #finishing: Promise<void> | undefined;

  constructor(context: ShuffleContext) {
    this.#context = context;
    this.formatGrants = [context.services.formatMemory.grantAnyway(context.state.format?.heldBytes ?? 0)];
    this.pages = new OpenPages(context, this);
    this.feeder = new Feeder(context, this.pages, () => this.#checkpoints?.onFed());
    this.#checkpoints = context.log.durable
      ? new Checkpoints(context, this.pages, () => this.feeder.next)
      : undefined;
  }

  add(page: Blob): void {
    if (this.#checkpoints) this.#checkpoints.hide(page);
    else this.#context.state.pageLists.add(page);
    this.#context.events.wake(page.partition);
  }

  totals(partition: number): { pages: number; rows: number } {
    const { pageLists } = this.#context.state;
    const hidden = this.#checkpoints?.hidden.get(partition) ?? [];
    return {
      pages: pageLists.count(partition) + hidden.length,
      rows: pageLists.list(partition).rows + sum(hidden, (page) => page.rows),
    };
  }

  partitions(): PartitionStatus[] {
    const { identity, state } = this.#context;
    const rows = this.pages.rowsByPartition();
    return Array.from({ length: identity.spec.partitions }, (_, partition) => {
      const home = state.pageLists.home(partition);
      return {
        rows: rows?.[home] ?? this.totals(home).rows,
        bytes: state.pageLists.list(home).bytes,
        pages: state.pageLists.count(home),
      };
    });
  }

  /**
   * Hurries a partition's next page for a waiting reader, by finishing the seal or by taking the checkpoint that will
   * publish it. Returns undefined if no page waits for either.
   */
  catchUp(partition: number): Promise<void> | undefined {
    if (this.complete) return undefined;
    if (this.#context.state.sealed) return this.finish();
    return this.#checkpoints?.hidden.has(partition) ? this.#checkpoints.take() : undefined;
  }

  /** Frees what disk it can: a durable shuffle keeps rows twice until a full checkpoint. Never rejects. */
  async makeRoom(): Promise<void> {
    await this.#checkpoints?.makeRoom().catch(ignore);
  }

  /** Publishes the last pages of a sealed shuffle. It can be called again after a failure. */
  finish(): Promise<void> {
    this.#finishing ??= this.#context.work.during(async () => {
      try {
        await this.feeder.drain();
        await this.pages.finish();
        await this.#checkpoints?.take();
        this.#context.health.check();
        this.complete = true;
      } catch (error) {
        this.#finishing = undefined;
        throw error;
      } finally {
        this.#context.events.wakeAll();
      }
    });
    return this.#finishing;
  }

  /** Frees the open and hidden pages. The shuffle's health must have ended first. */
  async close(): Promise<void> {
    await this.#context.work.idle();
    this.feeder.close();
    await this.pages.close();
    this.#checkpoints?.close();
    for (const grant of this.formatGrants.splice(0)) grant.release();
  }
}
