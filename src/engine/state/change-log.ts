import { setImmediate as nextTurn } from "node:timers/promises";
import { assert } from "../../common/assert.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Blob, Shelf } from "../buffers/blob.js";
import type { BufferManager } from "../buffers/buffer-manager.js";
import type { Folder } from "../storage/folder.js";
import { Journal } from "../storage/journal.js";
import { encodeLargeFrame } from "../storage/journal-frames.js";
import type { BlobKind } from "../storage/segments.js";
import type { Change, Identity, Outcome } from "./changes.js";
import { decodeChange, encodeChange } from "./changes.js";
import type { SavedLayouts } from "./cluster-layouts.js";
import { minipagesOf } from "./cluster-layouts.js";
import type { Health } from "./health.js";
import type { ShuffleState } from "./state.js";

/** What a change log works with. */
export interface ChangeLogParts {
  readonly identity: Identity;
  readonly state: ShuffleState;
  readonly health: Health;
  readonly shelves: Record<BlobKind, Shelf>;
  readonly buffers: BufferManager;
  readonly folder: Folder;
  /** A journal is compacted once it is this much larger than twice its last snapshot. */
  readonly compactAtBytes: number;
}

/**
 * The one way to change a shuffle's state. For a durable shuffle, each change is written to the journal and synced
 * before it is applied, and recovery replays the journal. For any other shuffle, a change is applied at once.
 */
export class ChangeLog {
  readonly #parts: ChangeLogParts;
  readonly #journal: Journal | undefined;

  constructor(parts: ChangeLogParts) {
    const { identity, state, folder, compactAtBytes } = parts;
    const snapshot = () => [JSON.stringify(identity), encodeChange(state.snapshot())];
    this.#parts = parts;
    this.#journal = identity.spec.durable
      ? new Journal(folder, identity.epoch, compactAtBytes, snapshot)
      : undefined;
  }

  get durable(): boolean {
    return this.#journal !== undefined;
  }

  /** Starts the journal of a new shuffle. `onLeftOver` is called if that fails and leaves a file behind. */
  async create(onLeftOver: () => void): Promise<void> {
    await this.#journal?.create(onLeftOver);
  }

  /**
   * Applies a change, or throws its refusal. The log takes over `blobs`, the new blobs that the change names:
   * they are freed if the change does not take effect.
   */
  submit<Of extends Change>(change: Of, blobs: readonly Blob[] = []): Promise<Outcome<Of>> {
    return this.#write(change, blobs, (journal, apply) => journal.append(encodeChange(change), apply));
  }

  /** Like `submit`, for a caller that must act on the outcome in the same turn. The shuffle must not be durable. */
  submitNow<Of extends Change>(change: Of): Outcome<Of> {
    assert(!this.#journal, "every change to a durable shuffle goes through its journal");
    this.#parts.health.check();
    return this.#apply(change);
  }

  /**
   * Like `submit`, for new cluster layouts. Encoding all of them as one record would hold up the event loop. So each
   * is a record of its own, and the records share one frame, of which a crash leaves all or nothing.
   */
  submitLayouts(layouts: SavedLayouts): Promise<void> {
    const { buffers, health } = this.#parts;
    const change = { type: "cluster", layouts } as const;
    return this.#write(change, minipagesOf(layouts), async (journal, apply) => {
      const records: Buffer[] = [];
      for (const layout of layouts) {
        records.push(Buffer.from(encodeChange({ ...change, layouts: [layout] })));
        await nextTurn();
      }
      const frame = await encodeLargeFrame(buffers.pool.runtime, records);
      health.check();
      await journal.appendFrame(frame, apply);
      return undefined;
    });
  }

  /**
   * Rebuilds the state from the records of a journal that recovery has read, and reopens the journal after its last
   * sound frame. A change is journaled before it is judged, so some records are refused now as they were then.
   */
  async replay(records: readonly unknown[], lastFrame: Uint8Array, lastFrameAt: number): Promise<void> {
    const { identity, shelves, buffers, health } = this.#parts;
    await this.#journal?.resume(lastFrame, lastFrameAt);
    for (const record of records) {
      const change = decodeChange(record, identity.spec, shelves, (blob) => buffers.admit(blob, "unread"));
      try {
        this.#apply(change);
      } catch (error) {
        if (!(error instanceof CroupierError)) throw error;
        if (health.aborted) return;
      }
    }
  }

  /** Marks the end of the journal at a clean shutdown. */
  async close(): Promise<void> {
    await this.#journal?.close();
  }

  /** Deletes the journal, after which a restart no longer finds the shuffle. */
  async remove(): Promise<void> {
    await this.#journal?.remove();
  }

  #apply<Of extends Change>(change: Of): Outcome<Of> {
    try {
      return this.#parts.state.apply(change);
    } catch (error) {
      throw this.#parts.health.failIfBroken(error);
    }
  }

  async #write<Of extends Change>(
    change: Of,
    blobs: readonly Blob[],
    append: (journal: Journal, apply: () => Outcome<Of>) => Promise<Outcome<Of>>,
  ): Promise<Outcome<Of>> {
    const journal = this.#journal;
    let reachedState = false;
    const apply = () => {
      reachedState = true;
      return this.#apply(change);
    };
    try {
      this.#parts.health.check();
      return journal ? await append(journal, apply) : apply();
    } catch (error) {
      // The state frees the blobs of a change that it refuses. Those of a change that never reached it are freed here.
      const drop = () => this.#parts.buffers.drop(blobs);
      if (!reachedState) journal ? journal.whenSound(drop) : drop();
      throw error;
    }
  }
}
