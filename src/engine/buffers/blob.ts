import type { Segment, Segments, Stream } from "../storage/segments.js";

export const ABSENT = -1;
export type Tier = "pool" | "mapped";

/** The blobs of one shuffle that share a stream of segments. */
export interface Shelf {
  readonly segments: Segments;
  readonly stream: Stream;
}

/** An immutable page or run, wherever it lies. There may be millions, so it is kept small. */
export class Blob {
  readonly shelf: Shelf;
  /** Its length on disk and on the wire. */
  readonly bytes: number;
  /** How much of that is at the far side of a page's gap. */
  readonly dataBytes: number;
  readonly rows: number;
  /** Blobs of one partition are written next to each other. */
  readonly partition: number;

  /** Where it is in memory, and its length there, gap included. */
  address: number = ABSENT;
  extentBytes = 0;
  tier: Tier = "pool";
  /** While above 0, it stays where it is. */
  pins = 0;
  loading: Promise<void> | undefined = undefined;
  storing: Promise<void> | undefined = undefined;
  dropped = false;

  /** As a signed number, which V8 stores without a box. Undefined until it first leaves the pool. */
  checksum: number | undefined = undefined;
  segment: Segment | undefined = undefined;
  offset = 0;

  /** For the replacement policy alone. */
  set: object | undefined = undefined;
  lastUse = 0;
  older: Blob | undefined = undefined;
  newer: Blob | undefined = undefined;

  constructor(shelf: Shelf, bytes: number, dataBytes: number, rows: number, partition: number) {
    this.shelf = shelf;
    this.bytes = bytes;
    this.dataBytes = dataBytes;
    this.rows = rows;
    this.partition = partition;
  }

  /** Says that it lies in the pool. */
  at(address: number, extentBytes: number): this {
    this.address = address;
    this.extentBytes = extentBytes;
    this.tier = "pool";
    return this;
  }
}
