/** Decompresses a buffer that has to be sliced. The client cannot use the addon, which may not be built. */
import { createRequire } from "node:module";
import zlib from "node:zlib";
import { malformed, tooMany } from "../../protocol/arrow/refusals.js";
import type { Codec } from "../../protocol/types.js";
import { MAX_FALLBACK_WINDOW_BYTES } from "../limits.js";

type Decoder = (frame: Buffer, plainBytes: number) => Uint8Array;
type NodeZstd = (frame: Buffer, options: { maxOutputLength: number; params: object }) => Buffer;

/** The libraries are loaded on first use, since most programs never need them. */
const require = createRequire(import.meta.url);
/** Node has libzstd from version 22.15 on. */
const nodeZstd = (zlib as { zstdDecompressSync?: NodeZstd }).zstdDecompressSync;
/** Sets `ZSTD_d_windowLogMax` so that a frame of any window is read, as the server reads it. */
const ANY_WINDOW = { 100: 31 };

/** How far back a ZSTD frame may refer, by its header (RFC 8878, section 3.1.1.1). */
function windowBytes(frame: Buffer, plainBytes: number): number {
  const [flags = 0, window = 0] = frame.subarray(4, 6);
  const singleSegment = (flags & 0x20) !== 0;
  return singleSegment
    ? plainBytes
    : Math.min(plainBytes, 2 ** (10 + (window >> 3)) * (1 + (window & 7) / 8));
}

function decoderOf(codec: Codec): Decoder {
  if (codec === "lz4") {
    const lz4: typeof import("lz4-napi") = require("lz4-napi");
    return (frame) => lz4.decompressFrameSync(frame);
  }
  if (nodeZstd) return (frame, maxOutputLength) => nodeZstd(frame, { maxOutputLength, params: ANY_WINDOW });
  const fzstd: typeof import("fzstd") = require("fzstd");
  return (frame) => fzstd.decompress(frame);
}

/** Throws unless the frame is valid, and holds exactly `plainBytes`. */
export function decompress(codec: Codec, frame: Buffer, plainBytes: number): Uint8Array {
  if (codec === "zstd" && !nodeZstd && windowBytes(frame, plainBytes) > MAX_FALLBACK_WINDOW_BYTES) {
    const subject = "A buffer of ZSTD at a level above 20";
    const remedy = "Use Node 22.15 or later, a lower level, or smaller record batches.";
    tooMany(subject, MAX_FALLBACK_WINDOW_BYTES, "bytes", remedy);
  }
  const decode = decoderOf(codec);
  try {
    const plain = decode(frame, plainBytes);
    if (plain.length === plainBytes) return plain;
  } catch {
    // The libraries' messages add nothing to the one below.
  }
  return malformed(`a buffer does not decompress to the ${plainBytes} bytes that it claims`);
}
