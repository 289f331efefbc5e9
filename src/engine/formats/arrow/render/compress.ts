/**
 * Compresses planned messages within one block of the pool, so that a reader never holds memory while it waits for
 * more. Each buffer is compressed into the block's second half. The frames' lengths are then known, and they are packed
 * into the first half, over the plain bodies:
 *
 *     | plain bodies, and later the compressed ones | room for a frame | room for a frame | ...
 */
import { defined } from "../../../../common/assert.js";
import { sum } from "../../../../common/collections.js";
import { LENGTH_PREFIX_BYTES } from "../../../../protocol/arrow/ipc/constants.js";
import { batchMessage } from "../../../../protocol/arrow/ipc/write.js";
import type { Codec } from "../../../../protocol/types.js";
import type { Block } from "../../../memory/pool.js";
import { addon } from "../../../native/addon.js";
import type { MessagePlan, PlannedMessage } from "../../../native/arrow.js";
import type { RuntimeHandle } from "../../../native/handles.js";
import { numberAt } from "../../../native/struct-arrays.js";

/** A buffer that is not empty. An empty one stays so, with no length prefix. */
interface PlainBuffer {
  /** Where its offset lies in its message's list of buffers. Its length follows. */
  readonly entry: number;
  /** Its offset among the plan's bodies. */
  readonly at: number;
  readonly bytes: number;
  /** The most that its frame can take. */
  readonly boundBytes: number;
}

/** What a frame takes of a body, with its prefix and its padding. */
const storedBytes = (frameBytes: number) => Math.ceil((LENGTH_PREFIX_BYTES + frameBytes) / 8) * 8;

function buffersOf({ buffers, bodyAt }: PlannedMessage, codec: Codec): PlainBuffer[] {
  const found: PlainBuffer[] = [];
  for (let entry = 0; entry < buffers.length; entry += 2) {
    const [at, bytes] = [bodyAt + numberAt(buffers, entry), numberAt(buffers, entry + 1)];
    if (bytes > 0) found.push({ entry, at, bytes, boundBytes: addon().compressBound(codec, bytes) });
  }
  return found;
}

export class Compression {
  /** The size of the block that `run` needs. */
  readonly blockBytes: number;
  readonly #codec: Codec;
  readonly #messages: readonly { message: PlannedMessage; buffers: PlainBuffer[] }[];
  readonly #buffers: readonly PlainBuffer[];
  readonly #framesAt: number;

  constructor(plan: MessagePlan, codec: Codec) {
    this.#codec = codec;
    this.#messages = plan.messages.map((message) => ({ message, buffers: buffersOf(message, codec) }));
    this.#buffers = this.#messages.flatMap(({ buffers }) => buffers);
    const mostBytes = sum(this.#buffers, ({ boundBytes }) => storedBytes(boundBytes));
    this.#framesAt = Math.max(plan.bytes, mostBytes);
    this.blockBytes = this.#framesAt + mostBytes;
  }

  /** Takes a block that starts with the plain bodies. Shrinks it, and gives each message's metadata and body. */
  async run(block: Block, runtime: RuntimeHandle): Promise<Uint8Array[]> {
    const { bytes } = block;
    const frames = await this.#compress(bytes, runtime);
    const places: Uint8Array[] = [];
    const output: Uint8Array[] = [];
    let end = 0;
    for (const { message, buffers } of this.#messages) {
      const bodyAt = end;
      const list = new Float64Array(message.buffers.length);
      for (const buffer of buffers) {
        const frameBytes = defined(frames[places.length], "the frame of a buffer").length;
        const frameAt = bytes.writeBigInt64LE(BigInt(buffer.bytes), end);
        list[buffer.entry + 1] = LENGTH_PREFIX_BYTES + frameBytes;
        places.push(bytes.subarray(frameAt, frameAt + frameBytes));
        end += storedBytes(frameBytes);
        bytes.fill(0, frameAt + frameBytes, end);
      }
      // Each buffer, even an empty one, starts after the padding of the one before it.
      for (let entry = 2; entry < list.length; entry += 2) {
        list[entry] = numberAt(list, entry - 2) + Math.ceil(numberAt(list, entry - 1) / 8) * 8;
      }
      output.push(batchMessage({ ...message, codec: this.#codec, buffers: list, bodyBytes: end - bodyAt }));
      if (end > bodyAt) output.push(bytes.subarray(bodyAt, end));
    }
    await addon().copyEach(runtime, frames, places);
    block.shrink(end);
    return output;
  }

  async #compress(block: Buffer, runtime: RuntimeHandle): Promise<Uint8Array[]> {
    let end = this.#framesAt;
    const rooms = this.#buffers.map(({ boundBytes }) => {
      end += boundBytes;
      return block.subarray(end - boundBytes, end);
    });
    const plain = this.#buffers.map(({ at, bytes }) => block.subarray(at, at + bytes));
    const lengths = await addon().compressEach(runtime, this.#codec, plain, rooms);
    return rooms.map((room, index) => room.subarray(0, numberAt(lengths, index)));
  }
}
