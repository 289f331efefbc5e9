import zlib from "node:zlib";

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? 0xedb88320 ^ (value >>> 1) : value >>> 1;
  return value;
});

/** Computes CRC-32 on Node before 20.15, whose zlib has no `crc32`. */
export function portableCrc32(bytes: Uint8Array): number {
  let value = -1;
  for (let at = 0; at < bytes.length; at++) {
    value = (TABLE[(value ^ (bytes[at] ?? 0)) & 0xff] ?? 0) ^ (value >>> 8);
  }
  return ~value >>> 0;
}

export const crc32: (bytes: Uint8Array) => number = zlib.crc32 ?? portableCrc32;

/** Which of `servers` servers takes a writer's batches. */
export function shardOf(writer: string, servers: number): number {
  return crc32(Buffer.from(writer)) % servers;
}
