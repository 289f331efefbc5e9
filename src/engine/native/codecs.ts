/** LZ4 and ZSTD on the workers: `native/binding/codecs.cpp`. The frames are standard, and know nothing of Arrow. */
import type { Codec } from "../../protocol/types.js";
import type { RuntimeHandle } from "./handles.js";

export interface CodecFunctions {
  /** The most that the frame of this many bytes can take. */
  compressBound(codec: Codec, plainBytes: number): number;
  /** Compresses each of `from` to the start of its `to`, which has room for the bound. Gives the frames' lengths. */
  compressEach(
    runtime: RuntimeHandle,
    codec: Codec,
    from: readonly Uint8Array[],
    to: readonly Uint8Array[],
  ): Promise<Float64Array>;
  /** Decompresses each of `from`, which may be any bytes. Gives whether each was valid and filled its `to` exactly. */
  decompressEach(
    runtime: RuntimeHandle,
    codec: Codec,
    from: readonly Uint8Array[],
    to: readonly Uint8Array[],
  ): Promise<boolean>;
  /** Packs blobs, each given in two parts: see `native/codecs/packed_blob.h`. A length of 0 means that one did not fit. */
  packBlobs(
    runtime: RuntimeHandle,
    heads: readonly Uint8Array[],
    data: readonly Uint8Array[],
    to: readonly Uint8Array[],
  ): Promise<Float64Array>;
  /** Unpacks blobs, which may be any bytes. Gives 1 for each that was valid and filled its `to`, and else 0. */
  unpackBlobs(
    runtime: RuntimeHandle,
    from: readonly Uint8Array[],
    to: readonly Uint8Array[],
  ): Promise<Float64Array>;
}
