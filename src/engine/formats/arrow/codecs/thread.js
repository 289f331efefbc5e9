// @ts-check
// Runs LZ4 and ZSTD on a thread of its own. It is JavaScript so that the thread needs no TypeScript loader.
import { createRequire } from "node:module";
import { parentPort } from "node:worker_threads";

/** @typedef {import("./pool.js").CodecJob} CodecJob */
/** @typedef {import("./pool.js").CodecResult} CodecResult */

const require = createRequire(import.meta.url);
const ZSTD_LEVEL = 1;
/** Arrow puts the uncompressed length before each compressed buffer. */
const PREFIX_BYTES = 8;

/** @param {string} name */
async function loaded(name) {
  const library = require(name);
  await library.isLoaded;
  return library;
}

/** @param {CodecJob["codec"]} codec @returns {Promise<(bytes: Buffer) => Uint8Array>} */
async function compressor(codec) {
  if (codec === "lz4") return require("lz4-napi").compressFrameSync;
  const zstd = await loaded("@foxglove/wasm-zstd");
  return (bytes) => zstd.compress(bytes, ZSTD_LEVEL);
}

/**
 * These libraries never write more than `plainBytes`, which stops decompression bombs. lz4-napi has no such limit.
 * @param {CodecJob["codec"]} codec @returns {Promise<(bytes: Buffer, plainBytes: number) => Uint8Array>}
 */
async function decompressor(codec) {
  return codec === "lz4" ? loaded("@foxglove/wasm-lz4") : (await loaded("@foxglove/wasm-zstd")).decompress;
}

/** @param {CodecJob} job @returns {Buffer[]} */
function buffersOf({ input, spans }) {
  return Array.from({ length: spans.length / 2 }, (_, index) =>
    Buffer.from(input.buffer, input.byteOffset + Number(spans[2 * index]), spans[2 * index + 1]),
  );
}

/** @param {CodecJob} job @returns {Promise<CodecResult>} */
async function compress(job) {
  const compressBuffer = await compressor(job.codec);
  const buffers = buffersOf(job);
  const frames = buffers.map((buffer) => (buffer.length > 0 ? compressBuffer(buffer) : undefined));
  const spans = new Float64Array(job.spans.length);
  let end = 0;
  for (const [index, frame] of frames.entries()) {
    const bytes = frame ? PREFIX_BYTES + frame.length : 0;
    spans.set([end, bytes], 2 * index);
    end += Math.ceil(bytes / 8) * 8;
  }
  const output = new Uint8Array(end);
  const view = new DataView(output.buffer);
  for (const [index, frame] of frames.entries()) {
    if (!frame) continue;
    const at = Number(spans[2 * index]);
    view.setBigInt64(at, BigInt(Number(job.spans[2 * index + 1])), true);
    output.set(frame, at + PREFIX_BYTES);
  }
  return { output, spans };
}

/** @param {CodecJob} job @param {Float64Array} plainBytes @returns {Promise<CodecResult | undefined>} */
async function decompress(job, plainBytes) {
  const decompressBuffer = await decompressor(job.codec);
  const output = new Uint8Array(plainBytes.reduce((sum, bytes) => sum + bytes, 0));
  const spans = new Float64Array(job.spans.length);
  let end = 0;
  for (const [index, buffer] of buffersOf(job).entries()) {
    const bytes = Number(plainBytes[index]);
    try {
      const plain = decompressBuffer(buffer, bytes);
      if (plain.length !== bytes) return undefined;
      output.set(plain, end);
    } catch {
      return undefined;
    }
    spans.set([end, bytes], 2 * index);
    end += bytes;
  }
  return { output, spans };
}

parentPort?.on("message", async (/** @type {CodecJob} */ job) => {
  const result = await (job.plainBytes ? decompress(job, job.plainBytes) : compress(job));
  parentPort?.postMessage(result, result ? [result.output.buffer] : []);
});
