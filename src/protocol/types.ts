/** The options and results of the engine's API. */

import type { Signal } from "../common/signals.js";
import type { Codec } from "../engine/formats/format.js";
import type { Spec } from "./spec.js";

export interface EngineLog {
  info(message: string): void;
  warn(message: string): void;
}

export interface EngineOptions {
  /** The pool. By default a quarter of RAM or of the cgroup limit. */
  memoryBytes?: number;
  /** Native workers. By default the CPUs that the process may use. */
  threads?: number;
  /** The largest batch. By default 256 MiB, and at most a quarter of the pool. */
  maxBatchBytes?: number;
  /** Holds spilled and durable data. Without it, spills go to a temporary folder and nothing is durable. */
  dataDir?: string;
  /** The cap on the data folder; 0 turns spilling off. By default there is none. */
  diskBytes?: number;
  /** A folder for the memory-mapped tier between pool and disk. It goes with `mappedBytes`. */
  mappedDir?: string;
  mappedBytes?: number;
  log?: EngineLog;
}

export interface EngineStats {
  readonly shuffles: number;
  readonly rowsIn: number;
  /** Bytes of the batches that were taken. */
  readonly bytesIn: number;
  readonly bytesOut: number;
  readonly poolLimitBytes: number;
  /** By NUMA node. */
  readonly poolUsedBytes: readonly number[];
  /** Bytes that a worker wrote to another node's memory. */
  readonly crossNodeBytes: number;
  readonly mappedLimitBytes: number;
  readonly mappedUsedBytes: number;
  /** Infinite where there is no cap. */
  readonly diskLimitBytes: number;
  readonly diskUsedBytes: number;
  readonly spilledBytes: number;
  /** Stored bytes that readers found in memory, and those that came from disk. */
  readonly hitBytes: number;
  readonly missBytes: number;
  readonly scannedBytes: number;
}

export interface ShuffleStatus {
  readonly id: string;
  readonly state: "open" | "sealed";
  readonly epoch: string;
  /** With its defaults filled in. */
  readonly spec: Spec;
  /** The strategy that filled pages last: what `auto` chose. Absent before the first row. */
  readonly strategy?: string;
  readonly rows: number;
  /** Bytes of the published wire pages. */
  readonly bytes: number;
}

export interface PartitionStatus {
  readonly rows: number;
  readonly bytes: number;
  readonly pages: number;
}

export interface WriterStatus {
  readonly writer: string;
  readonly attempt: string;
  readonly batches: number;
  readonly rows: number;
}

/** Lists are in order of id. */
export interface ListOptions {
  after?: string;
  limit?: number;
}

export interface Listing<Item> {
  readonly items: Item[];
  /** The `after` that gives the rest, if there is more. */
  readonly next?: string;
}

/** None of these, `writer` and `batch`, or all three. */
export interface BatchIds {
  writer?: string;
  attempt?: string;
  batch?: number;
}

export interface WriteResult {
  readonly outcome: "stored" | "staged" | "duplicate" | "superseded";
  readonly rows: number;
}

export interface CommitResult {
  readonly outcome: "committed" | "superseded";
  readonly rows: number;
}

export interface RangeOptions {
  /** The first page, and the page after the last. */
  from?: number;
  to?: number;
  /** Read pages as they are published, until the seal. Without it the shuffle must be sealed. */
  follow?: boolean;
  signal?: Signal;
}

export type Operator = "=" | "!=" | "<" | "<=" | ">" | ">=" | "in";
/** Written as a boundary of the `range` partitioner is. */
export type Literal = string | number | boolean;
export type Condition =
  | readonly [column: string, operator: Exclude<Operator, "in">, value: Literal]
  | readonly [column: string, operator: "in", values: readonly Literal[]];

/** For a sealed shuffle. A tuple shuffle has the one column `key`. */
export interface QueryOptions {
  /** Only these columns, in this order. */
  columns?: string | readonly string[];
  /** Only the rows that meet every condition. */
  where?: readonly Condition[];
  /** The columns to order rows by, each with `-` before it for descending. */
  sort?: string | readonly string[];
  /** For each key, only the row with the greatest value of this column. It comes before `where`. */
  latest?: string;
}

export interface FormOptions {
  /** Slotted pages, or the shuffle's own format. */
  form: "pages" | "rows";
  codecs?: readonly Codec[];
}

export interface CursorOptions {
  from?: number;
  maxBytes?: number;
  waitMs?: number;
  signal?: Signal;
}

/** Published pages `from` up to `to`; none if the two are equal. */
export interface PageRange {
  readonly from: number;
  readonly to: number;
  readonly bytes: number;
  /** The shuffle is sealed and no page follows these. */
  readonly complete: boolean;
}
