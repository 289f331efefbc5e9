import { ignore } from "../../common/concurrency.js";
import { KIB } from "../../common/units.js";
import type { PartitionRange } from "../../protocol/types.js";
import type { ShuffleContext } from "../context/shuffle-context.js";
import { ITEMS_IN_A_TURN } from "../limits.js";
import type { Lease } from "../state/page-lists.js";

/** A partition whose extents are this long is read well enough by itself. */
const LONG_EXTENT_BYTES = 256 * KIB;
/** Readers are taken to go through the partitions in order once this many reads have each continued another. */
const READS_IN_ORDER = 3;
/** The latest reads that are remembered. It allows for many readers, each with a stretch of its own. */
const REMEMBERED_READS = 256;

function forgetOldest(map: Map<number, unknown>): void {
  const [oldest] = map.keys();
  if (oldest !== undefined && map.size > REMEMBERED_READS) map.delete(oldest);
}

/**
 * Reads whole partitions of a complete shuffle from disk before they are asked for. With many partitions and a small
 * pool, a partition's extents are short. But those of neighbours lie side by side, so one read fetches a part of each.
 */
export class ReadAhead {
  readonly #context: ShuffleContext;
  /** For the partition after each of the latest reads: how many reads in order have led up to it. */
  readonly #streaks = new Map<number, number>();
  /** The middle partition of each stretch that has been read ahead, and the partitions that follow the stretch. */
  readonly #triggers = new Map<number, PartitionRange>();

  constructor(context: ShuffleContext) {
    this.#context = context;
  }

  /** Notes the start of a read. Returns the last partition that may be read ahead for it. */
  reach({ first, last }: PartitionRange): number {
    const streak = (this.#streaks.get(first) ?? 0) + 1;
    this.#streaks.delete(first);
    this.#streaks.set(last + 1, streak);
    forgetOldest(this.#streaks);
    return streak >= READS_IN_ORDER ? this.#context.identity.spec.partitions - 1 : last;
  }

  /** To be called when a read comes to a partition. */
  arrive(partition: number, reach: number): void {
    const next = this.#triggers.get(partition);
    if (next && this.#triggers.delete(partition)) this.#fetch(next);
    else if (reach > partition) this.#fetch({ first: partition, last: reach });
  }

  /** Starts to read as many of the partitions as fit one step, if that is worth it. */
  #fetch({ first, last }: PartitionRange): void {
    const { state, services, health, work } = this.#context;
    const { pageLists } = state;
    const { budget, buffers, readAhead } = services;
    const stepBytes = budget.shares.readAhead;
    const isWorthIt = (list = pageLists.list(first)) =>
      list.bytes <= stepBytes / 2 && list.meanExtentBytes() < LONG_EXTENT_BYTES;
    if (health.aborted || pageLists.home(last) !== last || !isWorthIt() || !readAhead.tryTake(stepBytes))
      return;
    const leases: Lease[] = [];
    let end = first;
    for (let bytes = 0, pages = 0; end <= last && pages < 2 * ITEMS_IN_A_TURN; end++) {
      const list = pageLists.list(end);
      bytes += list.bytes;
      if (bytes > stepBytes) break;
      pages += list.count - list.first;
      leases.push(pageLists.lease(end, list.first, list.count));
    }
    if (end <= last) this.#triggers.set(Math.floor((first + end) / 2), { first: end, last });
    forgetOldest(this.#triggers);
    // After a failure, each reader fetches its own pages, and only the one whose page is damaged gets the error.
    const pages = leases.flatMap((lease) => lease.pages);
    void work
      .during(() => buffers.readAhead(pages, health).catch(ignore))
      .then(() => readAhead.give(stepBytes));
    for (const lease of leases) lease.end();
  }
}
