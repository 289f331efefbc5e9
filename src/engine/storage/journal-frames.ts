/**
 * A journal's bytes: the file header, then frames. A frame is written and synced as one.
 *
 *     | u32 length | u32 CRC-32 of the length | u32 CRC-32 of the text | text: a JSON array of records |
 */
import { sum } from "../../common/collections.js";
import type { RuntimeHandle } from "../native/handles.js";
import { checksumNow, checksumParts } from "./checksums.js";

export const FRAME_HEADER_BYTES = 12;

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

/** The length of the frame whose header starts at `at`, or undefined if no sound header starts there. */
export function frameBytesAt(bytes: Buffer, at: number): number | undefined {
  if (at + FRAME_HEADER_BYTES > bytes.length) return undefined;
  const textBytes = bytes.readUInt32LE(at);
  const isSound = textBytes >= 2 && checksumNow(bytes.subarray(at, at + 4)) === bytes.readUInt32LE(at + 4);
  return isSound ? FRAME_HEADER_BYTES + textBytes : undefined;
}

/** The text of a frame that has a sound header, or undefined if the text does not match its checksum. */
export function textOf(frame: Buffer): Buffer | undefined {
  const text = frame.subarray(FRAME_HEADER_BYTES);
  return checksumNow(text) === frame.readUInt32LE(8) ? text : undefined;
}
