/** What the engine needs of a kind of row: batches into records, and pages back into a stream. */
import type { Codec } from "../../protocol/types.js";
import type { Handle, RuntimeHandle } from "../native/addon.js";

/** Mirrors `native/rows/row_shape.h`. */
export interface RowShape {
  readonly fixedBytes: number;
  readonly variable: boolean;
  readonly encoding: number;
}

/** A validated batch, as `sourceValue` in `native/binding/values.h` describes it. */
export interface NativeSource {
  readonly handle: Handle<"source">;
  readonly rows: number;
  /** The slots and data that its rows will take on pages. */
  readonly bytes: number;
  readonly morsels: number;
}

/** Pool memory. It holds stale bytes, so whatever is sent must be written first, padding too. */
export interface Block {
  readonly bytes: Buffer;
  /** Gives back all but the first `length` bytes. */
  shrink(length: number): void;
  /** Gives it all back. Calling it again does nothing. */
  free(): void;
}

/** The engine's workers and memory, lent to one request. */
export interface Workspace {
  readonly runtime: RuntimeHandle;
  readonly maxBatchBytes: number;
  /** Waits for room, and rejects with `busy` or `storage-full` if none comes. */
  allocate(bytes: number): Promise<Block>;
}

/** A piece of a reply. Its buffers may be pool memory, and are valid until `release`. */
export interface Chunk {
  readonly buffers: readonly Uint8Array[];
  /** Must be called, also when the reply is abandoned. Calling it again does nothing. */
  release(): void;
}

export interface PreparedBatch {
  readonly source: NativeSource;
  /** The format once this batch is taken: the same object unless the batch taught it something. */
  readonly format: RowFormat;
  /** Frees what preparing allocated. The source is invalid afterwards. */
  release(): void;
}

/** Writes one stream in the shuffle's own format. Its calls come one after another. */
export interface Renderer {
  start(): Uint8Array[];
  /**
   * The rows of these pages, each with or without its gap. The pages stay valid until the iteration has
   * ended and its chunks are released.
   */
  render(pages: readonly Uint8Array[], workspace: Workspace): AsyncIterable<Chunk>;
  end(): Uint8Array[];
}

/** Immutable. */
export interface RowFormat {
  readonly shape: RowShape;
  /**
   * Validates a batch whole. Each part is complete in itself, is never written to, and stays valid until
   * the result is released. `ordinal` numbers the batch's first row, for keyless partitioners.
   */
  prepare(parts: readonly Uint8Array[], ordinal: number, workspace: Workspace): Promise<PreparedBatch>;
  /** `codecs` are those that the reader takes, best first. */
  renderer(codecs: readonly Codec[]): Renderer;
  /** The length of a rendered stream, if it follows from these. */
  renderedBytes?(rows: number, dataBytes: number): number;
}
