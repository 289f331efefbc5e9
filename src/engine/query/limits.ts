/** The limits and sizes of scans, each with its reason. Those of their loops are in `native/scans/limits.h`. */

import { KIB, MIB } from "../../common/units.js";
import type { Shares } from "../memory/shares.js";

/** A query is parsed on the event loop. */
export const MAX_CONDITIONS = 256;
export const MAX_VALUES = 10_000;
/** Each key may deepen the sort's recursion. */
export const MAX_SORT_KEYS = 64;
/** Each further column leaves the others fewer bits of the order, and beyond this none is clustered usefully. */
export const MAX_CLUSTER_COLUMNS = 8;
/** Each projection that a shuffle remembers has a schema and dictionaries outside the pool. */
export const MAX_REMEMBERED_VIEWS = 16;

/** Mirrors `native/scans/table.h`, `sort.h` and `minipage.h`. */
export const REF_BYTES = 8;
export const SORT_BYTES_PER_ROW = 34;
export const ZONE_ROWS = 256;
export const SUMMARY_AT = 16;
export const SUMMARY_BYTES = 64;

/** Blobs are pinned on the event loop, at about a third of a microsecond each. */
export const MAX_STEP_BLOBS = 2048;
/** The same for a sort in memory, which does it once. */
export const MAX_SORT_PAGES = 16_384;
/** Sorts count rows in 32 bits, and their working memory is one block of the pool. */
export const MAX_SORT_ROWS = Math.floor((2047 * MIB) / SORT_BYTES_PER_ROW);
/** A merge step takes several pages of each run, so that it can pass on most of what it looks at. */
export const MERGE_PAGES_PER_RUN = 4;

/** Enough to place 64 buckets, or 1,024 quantiles, within a factor of two or so. */
export const INDEX_SAMPLE_ROWS = 1024;
export const CLUSTER_SAMPLE_ROWS = 16_384;
export const SAMPLE_PAGES = 256;
/** Of a read's conditions, those on this many columns are considered for a new index. */
export const MAX_SAMPLED_COLUMNS = 4;
/** An index's entries and room to spare are one block of the pool. */
export const MAX_INDEX_ROWS = 200_000_000;
/** A rewired index takes up to 600 of the 65,530 mappings that Linux gives a process. */
export const MAX_REWIRED_INDEXES = 32;
/** An index makes way for another only when it has gone unused this long. Otherwise they would take turns. */
export const INDEX_IDLE_MS = 2000;
/** An index is only nice to have, so a read waits no longer than this for its memory. */
export const INDEX_WAIT_MS = 500;

export type IndexMethod = "rewired" | "histogram" | "standard";

/** Tests and benchmarks may override these. */
export interface QueryTuning {
  /** What all steps that run at once may hold. */
  readonly stepsBytes: number;
  /** What reads may keep between steps, however slow their readers: sorts in memory, and candidates. */
  readonly keptBytes: number;
  /** The stored bytes that a filter takes in one step. */
  readonly windowBytes: number;
  /** What is sorted or merged in one step. */
  readonly sortStepBytes: number;
  /** The output that is written at once, and the pages that it is cut into: each is one worker's task. */
  readonly pieceBytes: number;
  readonly pageBytes: number;

  /** All indexes together; 0 turns them off. */
  readonly indexBytes: number;
  /** A smaller partition is scanned about as fast as an index is consulted. */
  readonly indexMinRows: number;
  /** Fetching more of the rows than this one by one is no faster than a execution. */
  readonly indexMaxShare: number;
  /** By default, `rewired` from `rewireMinRows` on, where it saves more than its system calls cost. */
  readonly indexMethod: IndexMethod | undefined;
  readonly rewireMinRows: number;
  /** A smaller piece is copied back into the index, which is then faster than moving its pages. */
  readonly rewireBackBytes: number;

  /** A partition is cut into this many blocks, within these sizes. A block is the grain of skipping on disk. */
  readonly blocksPerPartition: number;
  readonly minBlockBytes: number;
  readonly maxBlockBytes: number;
}

export function defaultTuning(shares: Shares): QueryTuning {
  return {
    stepsBytes: shares.querySteps,
    keptBytes: shares.queryKept,
    windowBytes: shares.filterStep,
    sortStepBytes: shares.sortStep,
    pieceBytes: shares.queryOutput,
    pageBytes: Math.max(4 * KIB, shares.scratchPage),
    indexBytes: shares.indexes,
    indexMinRows: 16_384,
    indexMaxShare: 1 / 16,
    indexMethod: undefined,
    rewireMinRows: 1_000_000,
    rewireBackBytes: 16 * MIB,
    blocksPerPartition: 128,
    minBlockBytes: shares.smallestBlock,
    maxBlockBytes: shares.largestBlock,
  };
}
