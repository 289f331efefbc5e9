import { ROWS_PER_SHARED_BYTE } from "../limits.js";

/**
 * The rows of one request. A batch must be sent or divided before the next one is taken from the same input.
 */
export interface Batch {
  /** Its size as a server's limit counts it. */
  readonly bytes: number;
  /** The part of `bytes` that dividing the batch cannot reduce, such as the schema and dictionaries. */
  readonly sharedBytes: number;
  /** An estimate of how many bytes of the input, which may be compressed, these rows came from. */
  readonly inputBytes: number;
  /** Whether it has no rows, and types that a library guessed from no values. It must not fix a shuffle's schema. */
  readonly isGuess?: boolean;
  /** The Arrow stream with only its schema. Tuples have none. */
  schema?(): Promise<Uint8Array[]>;
  /** An Arrow stream with its ordered dictionaries and no rows, or undefined if it has none. */
  orders?(): Promise<Uint8Array[] | undefined>;
  body(): Promise<Uint8Array[]>;
  /** The body with pandas's guessed types converted to those of an Arrow stream. Undefined if none can be. */
  fittedBody?(fixed: Uint8Array): Promise<Uint8Array[] | undefined>;
  /** Splits the rows into two or more batches of about `bytes` each. If it cannot, it returns the reason. */
  divide(bytes: number): AsyncIterable<Batch> | string;
}

/** How many bytes of rows a batch should hold. Each repeats its shared bytes, so large dictionaries widen it. */
export function rowCapacity(batchBytes: number, sharedBytes: number): number {
  return Math.max(batchBytes, ROWS_PER_SHARED_BYTE * sharedBytes);
}
