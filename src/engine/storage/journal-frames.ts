/**
 * A journal's bytes: the file header, then frames. A frame is written and synced as one.
 *
 *     | u32 length | u32 CRC-32 of the length | u32 CRC-32 of the text | text: a JSON array of records |
 */
import { sum } from "../../common/collections.js";
import type { RuntimeHandle } from "../native/handles.js";
import { checksumNow, checksumParts } from "./checksums.js";
import { FILE_HEADER_BYTES, fileHeader } from "./names.js";

const FRAME_HEADER_BYTES = 12;

function frameHeader(textBytes: number, textChecksum: number): Buffer {
  const header = Buffer.alloc(FRAME_HEADER_BYTES);
  header.writeUInt32LE(textBytes, 0);
  header.writeUInt32LE(checksumNow(header.subarray(0, 4)), 4);
  header.writeUInt32LE(textChecksum, 8);
  return header;
}

/** Makes one frame of records, each of which is a JSON text. */
export function encodeFrame(records: readonly string[]): Buffer {
  const text = Buffer.from(`[${records.join(",")}]`);
  return Buffer.concat([frameHeader(text.length, checksumNow(text)), text]);
}

/** Makes a frame of one or more large records without copying them. A worker computes its checksum. */
export async function encodeLargeFrame(
  runtime: RuntimeHandle,
  records: readonly Uint8Array[],
): Promise<Uint8Array[]> {
  const [open, comma, close] = [Buffer.from("["), Buffer.from(","), Buffer.from("]")];
  const text = [...records.flatMap((record, at) => [at === 0 ? open : comma, record]), close];
  const textBytes = sum(text, (piece) => piece.length);
  return [frameHeader(textBytes, await checksumParts(runtime, text)), ...text];
}

/** Returns the text of the frame that starts at `at`, or undefined if no sound frame starts there. */
function textAt(journal: Buffer, at: number): Buffer | undefined {
  const start = at + FRAME_HEADER_BYTES;
  if (start > journal.length) return undefined;
  const length = journal.readUInt32LE(at);
  if (length < 2 || start + length > journal.length) return undefined;
  if (checksumNow(journal.subarray(at, at + 4)) !== journal.readUInt32LE(at + 4)) return undefined;
  const text = journal.subarray(start, start + length);
  return checksumNow(text) === journal.readUInt32LE(at + 8) ? text : undefined;
}

export interface JournalContents {
  readonly records: unknown[];
  /** Where the last good frame starts, and where it ends. */
  readonly lastFrameAt: number;
  readonly goodBytes: number;
  /**
   * Whether what follows is damage rather than a write that a crash cut off. Each frame is synced before the
   * next is begun, so a crash can tear only the last.
   */
  readonly damaged: boolean;
}

export function decodeJournal(journal: Buffer): JournalContents {
  const frames: unknown[][] = [];
  let at = FILE_HEADER_BYTES;
  let lastFrameAt = at;
  for (let text = textAt(journal, at); text; text = textAt(journal, at)) {
    frames.push(JSON.parse(text.toString()));
    lastFrameAt = at;
    at += FRAME_HEADER_BYTES + text.length;
  }
  let damaged = frames.length === 0 || !fileHeader("CRJL").equals(journal.subarray(0, FILE_HEADER_BYTES));
  for (let later = at + 1; later < journal.length && !damaged; later++)
    damaged = textAt(journal, later) !== undefined;
  return { records: frames.flat(), lastFrameAt, goodBytes: at, damaged };
}
