/** The changes that a shuffle's state goes through, and how a journal writes them. */

import type { Spec } from "../../protocol/spec.js";
import type { CommitResult, WriteResult } from "../../protocol/types.js";
import { Blob, type Shelf } from "../buffers/blob.js";
import { ArrowFormat } from "../formats/arrow/index.js";
import type { RowFormat } from "../formats/format.js";
import type { Stream } from "../storage/segments.js";
import type { SavedLayouts } from "./cluster-layouts.js";
import type { NumberedBatch, SavedWriter } from "./ledger.js";
import type { SavedDirectory } from "./page-lists.js";

/** The first record of a journal. */
export interface Identity {
  readonly id: string;
  readonly epoch: string;
  readonly spec: Spec;
  readonly pageBytes: number;
  readonly createdMs: number;
}

export interface BatchChange {
  readonly type: "batch";
  readonly ids?: NumberedBatch;
  readonly fingerprint?: number;
  readonly rows: number;
  /** None if the batch goes straight to pages. */
  readonly runs: readonly Blob[];
  /** If the batch fixes the schema, or adds to what is known of it. */
  readonly format?: RowFormat;
}

/** A partition on disk as it was after a number of runs: its new pages, and a copy of its open page. */
export interface SavedPartition {
  readonly partition: number;
  readonly pages: readonly Blob[];
  readonly tail?: Blob;
}

export interface CheckpointChange {
  readonly type: "checkpoint";
  /** Runs numbered below this are in the partitions listed. */
  readonly through: number;
  /** Every partition that has changed is listed, so those runs are no longer needed. */
  readonly full: boolean;
  readonly partitions: readonly SavedPartition[];
}

export interface Snapshot {
  readonly type: "snapshot";
  readonly format?: RowFormat;
  readonly sealed: boolean;
  readonly rows: number;
  readonly writers: SavedWriter[];
  readonly directory: SavedDirectory;
  readonly firstRun: number;
  readonly runs: Blob[];
  readonly tails: [partition: number, tail: Blob][];
  readonly savedThrough: [partition: number, through: number][];
  readonly layouts: SavedLayouts;
}

export interface CommitChange {
  readonly type: "commit";
  readonly writer: string;
  readonly attempt: string;
  readonly batches: number;
}

export type Change =
  | BatchChange
  | CommitChange
  | CheckpointChange
  | Snapshot
  | { readonly type: "format"; readonly format: RowFormat }
  | { readonly type: "abort"; readonly writer: string; readonly attempt: string }
  | { readonly type: "seal"; readonly writers?: number }
  | { readonly type: "cluster"; readonly layouts: SavedLayouts }
  | { readonly type: "release"; readonly partition: number; readonly before: number };

export type Outcome<Of extends Change> = Of extends BatchChange
  ? WriteResult
  : Of extends CommitChange
    ? CommitResult
    : undefined;

type SavedBlob = [
  stream: Stream,
  segment: number,
  offset: number,
  bytes: number,
  dataBytes: number,
  rows: number,
  partition: number,
  checksum: number,
];

/** Every blob in the change must be on disk. */
export function encodeChange(change: Change): string {
  return JSON.stringify(change, (key, value: unknown) => {
    if (key === "format")
      return value instanceof ArrowFormat
        ? { $arrow: Buffer.from(value.save()).toString("base64") }
        : undefined;
    if (!(value instanceof Blob)) return value;
    const { shelf, segment, offset, bytes, dataBytes, rows, partition, checksum = 0 } = value;
    if (!segment) throw new Error("A journal cannot name a blob that is not on disk");
    return {
      $blob: [
        shelf.stream,
        segment.number,
        offset,
        bytes,
        dataBytes,
        rows,
        partition,
        checksum >>> 0,
      ] satisfies SavedBlob,
    };
  });
}

/** Makes a change of parsed JSON. Each blob in it holds its segment, and is passed to `onBlob`. */
export function decodeChange(
  record: unknown,
  spec: Spec,
  shelves: Record<Stream, Shelf>,
  onBlob: (blob: Blob) => void,
): Change {
  const decodeBlob = ([stream, segment, offset, bytes, dataBytes, rows, partition, checksum]: SavedBlob) => {
    const blob = new Blob(shelves[stream], bytes, dataBytes, rows, partition);
    blob.segment = blob.shelf.segments.recovered(segment);
    blob.segment.users++;
    blob.offset = offset;
    blob.checksum = checksum | 0;
    onBlob(blob);
    return blob;
  };
  const decode = (value: unknown): unknown => {
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map(decode);
    if ("$blob" in value) return decodeBlob(value.$blob as SavedBlob);
    if ("$arrow" in value) return ArrowFormat.restore(Buffer.from(String(value.$arrow), "base64"), spec);
    return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, decode(field)]));
  };
  return decode(record) as Change;
}
