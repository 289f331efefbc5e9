/** Which pages a read covers. */

import type { PageRange, PartitionRange } from "../../protocol/types.js";
import type { PageLists } from "../state/page-lists.js";

/** Pages `from` up to `to` of a partition. `to` may lie past those that will ever be published. */
export interface PageSelection {
  readonly partition: number;
  readonly from: number;
  readonly to: number;
}

/** The pages from page `from` of partition `first` up to page `to` of partition `last`. */
export interface PageInterval extends PartitionRange {
  readonly from: number;
  readonly to: number;
}

/** Cuts an interval into one selection for each partition. */
export function selectionsOf({ first, last, from, to }: PageInterval): PageSelection[] {
  return Array.from({ length: last - first + 1 }, (_, index) => ({
    partition: first + index,
    from: index === 0 ? from : 0,
    to: first + index === last ? to : Number.POSITIVE_INFINITY,
  }));
}

/**
 * Serves a cursor over a range of partitions whose pages are all published: finds the pages, from page `from` of the
 * first partition on, that fit `maxBytes`, or one page if none fits.
 */
export function pagesAcross(
  pageLists: PageLists,
  { first, last }: PartitionRange,
  from: number,
  maxBytes: number,
): PageRange {
  let bytes = 0;
  for (let partition = first, to = from; ; partition++, to = 0) {
    const count = pageLists.count(partition);
    const fitting = pageLists.measure(partition, to, count, maxBytes - bytes);
    if (bytes === 0 || bytes + fitting.bytes <= maxBytes) {
      bytes += fitting.bytes;
      to += fitting.pages;
    }
    if (to < count || partition === last)
      return { from, to, toPartition: partition, bytes, complete: to >= count };
  }
}
