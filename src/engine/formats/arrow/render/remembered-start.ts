import { hasCode } from "../../../../protocol/errors.js";
import type { Codec } from "../../../../protocol/types.js";
import { addon } from "../../../native/addon.js";
import type { DecoderHandle } from "../../../native/handles.js";
import type { Chunk, Workspace } from "../../format.js";
import { SHARED_DICTIONARY_BYTES } from "../limits.js";
import type { Remembered } from "../remembered.js";
import { plannedChunk, type StreamStart } from "./renderer.js";

/** The dictionaries' messages in one codec, and how many readers wait for them or are sending them. */
interface Rendering {
  readonly chunk: Promise<Chunk>;
  readers: number;
}

/**
 * The remembered dictionaries that every stream of a format starts with. Large ones are rendered into one block of the
 * pool, which all the readers of the moment send from, and which the last of them frees.
 */
export class RememberedStart implements StreamStart {
  readonly #remembered: Remembered;
  readonly #isShared: boolean;
  readonly #renderings = new Map<Codec | undefined, Rendering>();

  constructor(remembered: Remembered) {
    this.#remembered = remembered;
    this.#isShared = remembered.bytes > SHARED_DICTIONARY_BYTES;
  }

  newDecoder(): DecoderHandle {
    return addon().arrowDecoder(this.#remembered.handle, this.#isShared);
  }

  borrow(codec: Codec | undefined, workspace: Workspace): Promise<Chunk> | undefined {
    return this.#isShared ? this.#borrow(codec, workspace) : undefined;
  }

  async #borrow(codec: Codec | undefined, workspace: Workspace): Promise<Chunk> {
    for (;;) {
      const existing = this.#renderings.get(codec);
      const rendering = existing ?? { chunk: this.#render(codec, workspace), readers: 0 };
      this.#renderings.set(codec, rendering);
      rendering.readers++;
      try {
        return this.#lend(codec, rendering, await rendering.chunk);
      } catch (error) {
        if (this.#renderings.get(codec) === rendering) this.#renderings.delete(codec);
        // The reader who began the rendering may have left, which is no reason for the others to fail.
        if (!existing || hasCode(error, "busy")) throw error;
      }
    }
  }

  #lend(codec: Codec | undefined, rendering: Rendering, chunk: Chunk): Chunk {
    let held = true;
    const release = () => {
      if (!held) return;
      held = false;
      if (--rendering.readers > 0) return;
      this.#renderings.delete(codec);
      chunk.release();
    };
    return { buffers: chunk.buffers, release };
  }

  async #render(codec: Codec | undefined, workspace: Workspace): Promise<Chunk> {
    const decoder = addon().arrowDecoder(this.#remembered.handle, false);
    try {
      const plan = await addon().arrowPlanStart(workspace.runtime, decoder);
      const write = (bodies: Uint8Array) => addon().arrowWrite(workspace.runtime, decoder, bodies);
      return await plannedChunk(plan, write, codec, workspace);
    } finally {
      addon().arrowAbandon(decoder);
    }
  }
}
