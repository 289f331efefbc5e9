/**
 * Native code cannot read compressed or big-endian messages in place. They are unpacked: decompressed or copied into
 * one block of the pool, in which native code may swap bytes. Each gets a new list of buffers there too:
 *
 *     | list of buffers | body | list of buffers | body | ...
 */

import { defined } from "../../../../common/assert.js";
import { LENGTH_PREFIX_BYTES, PAIR_BYTES } from "../../../../protocol/arrow/ipc/constants.js";
import { viewOf } from "../../../../protocol/arrow/ipc/framing.js";
import { int64At, type Span } from "../../../../protocol/arrow/ipc/table.js";
import { MAX_COMPRESSION_RATIO } from "../../../../protocol/arrow/limits.js";
import { malformed, tooMany } from "../../../../protocol/arrow/refusals.js";
import type { Codec } from "../../../../protocol/types.js";
import type { Block } from "../../../memory/pool.js";
import { addon } from "../../../native/addon.js";
import type { Workspace } from "../../format.js";
import { Pacer } from "../pacer.js";
import type { BatchMessage } from "./message-list.js";
import type { BodyMetadata } from "./metadata.js";

/** Bounds the time that it takes to start a round, during which the event loop does nothing else. */
const MAX_ROUND_BUFFERS = 512;

/** One buffer of a message, without its length prefix. It is decompressed if it has a codec, and else copied. */
interface Piece {
  readonly from: Span;
  readonly codec: Codec | undefined;
  readonly plainBytes: number;
}

function pieceOf(view: DataView, from: Span, codec: Codec | undefined): Piece {
  if (!codec || from.bytes === 0) return { from, codec: undefined, plainBytes: from.bytes };
  if (from.bytes < LENGTH_PREFIX_BYTES) malformed(`a compressed buffer has only ${from.bytes} bytes`);
  const plainBytes = int64At(view, from.at);
  const rest = { at: from.at + LENGTH_PREFIX_BYTES, bytes: from.bytes - LENGTH_PREFIX_BYTES };
  // A length of -1 means that the writer left this buffer uncompressed.
  if (plainBytes === -1) return pieceOf(view, rest, undefined);
  if (plainBytes < 0 || plainBytes > rest.bytes * MAX_COMPRESSION_RATIO[codec]) {
    malformed(`a buffer of ${rest.bytes} bytes of ${codec} cannot hold the ${plainBytes} that it claims`);
  }
  return { from: rest, codec, plainBytes };
}

function* piecesOf(
  parts: readonly Uint8Array[],
  { part, buffers, body, codec }: BatchMessage,
): Generator<Piece> {
  const view = viewOf(defined(parts[part], "the part that holds a message"));
  let claimedBytes = 0;
  for (let entry = buffers.at; entry < buffers.at + buffers.bytes; entry += PAIR_BYTES) {
    const bytes = int64At(view, entry + 8);
    const at = bytes === 0 ? 0 : int64At(view, entry);
    claimedBytes += bytes;
    if (at < 0 || bytes < 0 || at + bytes > body.bytes || claimedBytes > body.bytes) {
      malformed(`a buffer of ${bytes} bytes at ${at} overlaps another or leaves its body of ${body.bytes}`);
    }
    yield pieceOf(view, { at: body.at + at, bytes }, codec);
  }
}

/** Buffers that are unpacked in one job. They all have the same codec, or none. */
class Round {
  readonly #from: Uint8Array[] = [];
  readonly #to: Uint8Array[] = [];

  constructor(readonly codec: Codec | undefined) {}

  get full(): boolean {
    return this.#from.length >= MAX_ROUND_BUFFERS;
  }

  add(from: Uint8Array, to: Uint8Array): void {
    this.#from.push(from);
    this.#to.push(to);
  }

  async run({ runtime }: Workspace): Promise<void> {
    const { codec } = this;
    if (!codec) return addon().copyEach(runtime, this.#from, this.#to);
    if (await addon().decompressEach(runtime, codec, this.#from, this.#to)) return;
    malformed(`a buffer is not valid ${codec}, or not of the length that it claims`);
  }
}

/**
 * Writes each message's new list of buffers to the block, and yields the rounds that will fill the bodies. It also
 * yields undefined after each message, so that the caller can let the event loop turn.
 */
function* layOut(
  parts: readonly Uint8Array[],
  metadata: BodyMetadata,
  block: Buffer,
): Generator<Round | undefined> {
  const open = new Map<Codec | undefined, Round>();
  let end = 0;
  for (const [index, message] of metadata.packed) {
    const buffers = { at: end, bytes: message.buffers.bytes };
    const part = defined(parts[message.part], "the part that holds a message");
    const bodyAt = buffers.at + buffers.bytes;
    let entry = buffers.at;
    end = bodyAt;
    for (const piece of piecesOf(parts, message)) {
      entry = block.writeBigInt64LE(BigInt(end - bodyAt), entry);
      entry = block.writeBigInt64LE(BigInt(piece.plainBytes), entry);
      if (piece.plainBytes === 0) continue;
      const round = open.get(piece.codec) ?? new Round(piece.codec);
      open.set(piece.codec, round);
      const { at, bytes } = piece.from;
      round.add(part.subarray(at, at + bytes), block.subarray(end, end + piece.plainBytes));
      end += piece.plainBytes;
      if (!round.full) continue;
      open.delete(piece.codec);
      yield round;
    }
    metadata.messages.locateBody(index, parts.length, buffers, { at: bodyAt, bytes: end - bodyAt });
    yield undefined;
  }
  yield* open.values();
}

export interface Unpacked {
  /** The unpacked messages, if there are any. For native code it is the region that follows the body's parts. */
  readonly block: Block | undefined;
  /** The size of the body after decompression. */
  readonly bodyBytes: number;
}

/** Unpacks the messages that need it, and points `metadata.messages` at the copies. The caller frees the block. */
export async function unpack(
  parts: readonly Uint8Array[],
  metadata: BodyMetadata,
  workspace: Workspace,
): Promise<Unpacked> {
  let bodyBytes = parts.reduce((sum, part) => sum + part.length, 0);
  if (metadata.packed.size === 0) return { block: undefined, bodyBytes };
  const pacer = new Pacer();
  let blockBytes = 0;
  for (const message of metadata.packed.values()) {
    let plainBytes = 0;
    for (const piece of piecesOf(parts, message)) plainBytes += piece.plainBytes;
    blockBytes += message.buffers.bytes + plainBytes;
    bodyBytes += plainBytes - message.body.bytes;
    if (pacer.due()) await pacer.pause();
  }
  if (Math.max(bodyBytes, blockBytes) > workspace.maxBatchBytes) {
    const subject = `At ${bodyBytes} bytes after decompression, the batch`;
    tooMany(subject, workspace.maxBatchBytes, "bytes", "Split it, or raise --max-batch.");
  }
  const block = await workspace.allocate(Math.max(1, blockBytes));
  try {
    for (const round of layOut(parts, metadata, block.bytes)) {
      await round?.run(workspace);
      if (pacer.due()) await pacer.pause();
    }
    return { block, bodyBytes };
  } catch (error) {
    block.free();
    throw error;
  }
}
