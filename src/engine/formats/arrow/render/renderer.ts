/** Writes one Arrow stream from pages. */

import { batchMessage, endOfStream } from "../../../../protocol/arrow/ipc/write.js";
import type { Codec } from "../../../../protocol/types.js";
import type { Block } from "../../../memory/pool.js";
import { addon } from "../../../native/addon.js";
import type { MessagePlan } from "../../../native/arrow.js";
import type { DecoderHandle, RememberedHandle } from "../../../native/handles.js";
import { lending } from "../../../native/lending.js";
import type { Chunk, Renderer, Workspace } from "../../format.js";
import { renderStepBytes } from "../limits.js";
import { compressMessage } from "./compress.js";

function plainChunk({ messages }: MessagePlan, block: Block): Chunk {
  const buffers: Uint8Array[] = [];
  for (const message of messages) {
    const { bodyAt, bodyBytes } = message;
    buffers.push(batchMessage(message));
    if (bodyBytes > 0) buffers.push(block.bytes.subarray(bodyAt, bodyAt + bodyBytes));
  }
  return { buffers, release: () => block.free() };
}

async function compressedChunk(
  plan: MessagePlan,
  block: Block,
  codec: Codec,
  { runtime }: Workspace,
): Promise<Chunk> {
  const outcomes = await Promise.allSettled(
    plan.messages.map((message) => compressMessage(message, block.bytes, codec, runtime)),
  );
  const buffers = outcomes.flatMap((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value.filter((buffer) => buffer.length > 0);
  });
  // The compressed buffers lie outside the pool. As many bytes of the block stay allocated until they are sent, so
  // that slow readers still count against the pool's limit.
  const bytes = buffers.reduce((sum, buffer) => sum + buffer.length, 0);
  if (bytes < block.bytes.length) block.shrink(bytes);
  return { buffers, release: () => block.free() };
}

/** Makes a chunk of a reply from planned messages. `write` fills their bodies, in a block that the chunk then owns. */
export async function plannedChunk(
  plan: MessagePlan,
  write: (bodies: Uint8Array) => Promise<void>,
  codec: Codec | undefined,
  workspace: Workspace,
): Promise<Chunk> {
  const block = await workspace.allocate(Math.max(1, plan.bytes));
  try {
    await write(block.bytes);
    return codec ? await compressedChunk(plan, block, codec, workspace) : plainChunk(plan, block);
  } catch (error) {
    block.free();
    throw error;
  }
}

export class ArrowRenderer implements Renderer {
  readonly #schemaMessage: Uint8Array;
  readonly #decoder: DecoderHandle;
  readonly #codec: Codec | undefined;

  constructor(schemaMessage: Uint8Array, remembered: RememberedHandle, codec: Codec | undefined) {
    this.#schemaMessage = schemaMessage;
    this.#decoder = addon().arrowDecoder(remembered);
    this.#codec = codec;
  }

  start(): Uint8Array[] {
    return [Buffer.from(this.#schemaMessage)];
  }

  async *render(pages: readonly Uint8Array[], workspace: Workspace): AsyncIterable<Chunk> {
    addon().arrowFeed(this.#decoder, pages);
    try {
      while (!addon().arrowDone(this.#decoder)) yield await lending(pages, this.#step(workspace));
    } finally {
      addon().arrowAbandon(this.#decoder);
    }
  }

  end(): Uint8Array[] {
    return [endOfStream()];
  }

  async #step(workspace: Workspace): Promise<Chunk> {
    const { runtime, maxBatchBytes } = workspace;
    const plan = await addon().arrowPlan(runtime, this.#decoder, renderStepBytes(maxBatchBytes));
    const write = (bodies: Uint8Array) => addon().arrowWrite(runtime, this.#decoder, bodies);
    return plannedChunk(plan, write, this.#codec, workspace);
  }
}
