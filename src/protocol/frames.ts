/**
 * The frames of a reply that is read with `framed=true`. They show where each partition starts and that the reply is
 * whole, even after a proxy has ended it cleanly where the server cut it off.
 *
 *     | u32 partition | u64 length | bytes | ... | u32 0xffffffff | u64 0 |
 */

export const FRAME_HEADER_BYTES = 12;
/** What the last frame has in place of a partition. */
export const END_OF_FRAMES = 0xffff_ffff;

export interface FrameHeader {
  readonly partition: number;
  readonly bytes: number;
}

export function encodeFrameHeader({ partition, bytes }: FrameHeader): Buffer {
  const header = Buffer.allocUnsafe(FRAME_HEADER_BYTES);
  header.writeUInt32LE(partition, 0);
  header.writeBigUInt64LE(BigInt(bytes), 4);
  return header;
}

export function decodeFrameHeader(header: Buffer): FrameHeader {
  return { partition: header.readUInt32LE(0), bytes: Number(header.readBigUInt64LE(4)) };
}
