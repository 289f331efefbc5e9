/** What the server tells its status page. The two ship together, so this is no public API. */

export type Order = "bytes" | "rows" | "id";
export type Measure = "rows" | "bytes";

export interface OverviewQuery {
  /** Only shuffles whose id holds this text, in any case. */
  find: string;
  order: Order;
  /** From 0. One past the end gives the last. */
  page: number;
  /** The shuffle to describe in full. Empty means the first of the page. */
  select: string;
}

export interface Figures {
  readonly shuffles: number;
  readonly rowsIn: number;
  readonly bytesIn: number;
  readonly bytesOut: number;
  readonly spilledBytes: number;
  readonly hitBytes: number;
  readonly missBytes: number;
  readonly poolLimitBytes: number;
  readonly poolUsedBytes: readonly number[];
  readonly mappedLimitBytes: number;
  readonly mappedUsedBytes: number;
  /** Null for no cap, which is how JSON writes infinity. */
  readonly diskLimitBytes: number | null;
  readonly diskUsedBytes: number;
}

export interface Summary {
  readonly id: string;
  readonly epoch: string;
  readonly state: "open" | "sealed";
  readonly partitions: number;
  readonly rows: number;
  readonly bytes: number;
}

export interface Selected extends Summary {
  /** The spec, without its boundaries. */
  readonly settings: Readonly<Record<string, unknown>>;
}

export interface Overview {
  readonly version: string;
  /** Changes when the server is started again. */
  readonly startedMs: number;
  readonly uptimeMs: number;
  readonly figures: Figures;
  /** How many shuffles match, and which of them these are. */
  readonly matches: number;
  readonly page: number;
  readonly pageLength: number;
  readonly items: readonly Summary[];
  readonly selected?: Selected;
}
