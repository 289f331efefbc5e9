/** The limits and sizes of queries, each with its reason. Those of the native loops are in `native/query/limits.h`. */

import { KIB, MIB } from "../../common/units.js";
import type { Shares } from "../memory/shares.js";
import type { IndexMethod } from "../native/indexes.js";

/** A query is parsed on the event loop, so these two bound how long that blocks it. */
export const MAX_CONDITIONS = 256;
export const MAX_VALUES = 10_000;
/** Each key may deepen the sort's recursion. */
export const MAX_SORT_KEYS = 64;
/** Clustering interleaves the bits of its columns. With more than this, each gets too few bits to skip blocks by. */
export const MAX_CLUSTER_COLUMNS = 8;
/** The projections that a shuffle caches. Each has a schema and dictionaries outside the pool. */
export const MAX_REMEMBERED_VIEWS = 16;

// These five must match `table.h`, `sort.h`, `limits.h` and `minipage.h` in `native/query/`.
/** A reference to one row. */
export const REF_BYTES = 8;
/** The working memory of a sort. */
export const SORT_BYTES_PER_ROW = 34;
/** A minipage keeps a minimum and a maximum for each zone of this many rows. */
export const ZONE_ROWS = 256;
/** Where a minipage's header has its summary: the minimum and maximum of all its rows. */
export const SUMMARY_AT = 16;
export const SUMMARY_BYTES = 64;

/** The blobs that one step may pin. Pinning blocks the event loop for about a third of a microsecond a blob. */
export const MAX_STEP_BLOBS = 2048;
/** A sort in memory pins all its pages, but only once, so it may pin more than a step. */
export const MAX_SORT_PAGES = 16_384;
/** Sorts count rows in 32 bits, and their working memory is one block of the pool. */
export const MAX_SORT_ROWS = Math.floor((2047 * MIB) / SORT_BYTES_PER_ROW);
/** A merge step loads several pages of each sorted sequence, so that it can output most of the rows that it loads. */
export const MERGE_PAGES_PER_SEQUENCE = 4;

/** These samples size an index's 64 buckets, and a clustering's 1,024 quantiles, to within a factor of about two. */
export const INDEX_SAMPLE_ROWS = 1024;
export const CLUSTER_SAMPLE_ROWS = 16_384;
/** A sample is drawn from at most this many pages, since each may have to be read from disk. */
export const SAMPLE_PAGES = 256;
/** How many of a query's filtered columns are sampled, to choose one for a new index. */
export const MAX_SAMPLED_COLUMNS = 4;
/** An index, with its spare room, must fit one block of the pool. */
export const MAX_INDEX_ROWS = 200_000_000;
/** A rewired index takes up to 600 of the 65,530 mappings that Linux gives a process. */
export const MAX_REWIRED_INDEXES = 32;
/** An index is evicted for another only after going unused this long. Otherwise two could keep evicting each other. */
export const INDEX_IDLE_MS = 2000;
/** A query can do without an index, so it waits no longer than this for the memory to build one. */
export const INDEX_WAIT_MS = 500;

/** The sizes that queries work in. Most follow from the pool's size, and tests and benchmarks may override them. */
export interface QueryTuning {
  /** The memory that the running steps of all queries may hold together. */
  readonly stepsBytes: number;
  /** The memory that all queries may keep while they wait for their readers: for sorts and for index candidates. */
  readonly keptBytes: number;
  /** The stored bytes that one step of a filter reads. */
  readonly windowBytes: number;
  /** The memory of one step of a sort or a merge: its pages and its working memory. */
  readonly sortStepBytes: number;
  /** The output that one native job writes. */
  readonly pieceBytes: number;
  /** The size of a scratch page. Each page of a job's output is one worker's task. */
  readonly pageBytes: number;

  /** The memory of all indexes together. 0 turns indexing off. */
  readonly indexBytes: number;
  /** A partition with fewer rows gets no index: scanning it is about as fast as a look-up. */
  readonly indexMinRows: number;
  /** An index is used only for filters that keep at most this share of the rows. Above it, a scan is as fast. */
  readonly indexMaxShare: number;
  /** Forces one method of building indexes. If undefined, `rewireMinRows` decides. */
  readonly indexMethod: IndexMethod | undefined;
  /** From this many rows on, `rewired` saves more than its system calls cost. Smaller indexes use `histogram`. */
  readonly rewireMinRows: number;
  /** A reordered piece of an index is copied back if it is smaller than this, and otherwise remapped. */
  readonly rewireBackBytes: number;

  /** Clustering aims for this many blocks, within the two sizes below. A block is the least that a query reads from disk. */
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

/** An index is built and probed with the objects of all its partition's pages at hand. More pages are scanned. */
export const MAX_INDEX_PAGES = 8192;
