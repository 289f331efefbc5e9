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
  /** The Arrow stream with only its schema. Tuples have none. */
  schema?(): Promise<Uint8Array[]>;
  body(): Promise<Uint8Array[]>;
  /** Splits the rows into two or more batches of about `bytes` each. If it cannot, it returns the reason. */
  divide(bytes: number): AsyncIterable<Batch> | string;
}
