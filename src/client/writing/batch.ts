/** What one request adds. It has to be sent or divided before the next batch of its input is asked for. */
export interface Batch {
  /** Its size as a server's limit counts it. */
  readonly bytes: number;
  /** The part of that which dividing cannot make smaller, such as dictionaries. */
  readonly sharedBytes: number;
  /** About how much of the input its rows were, which may have been compressed. */
  readonly inputBytes: number;
  /** The Arrow stream with only its schema. Tuples have none. */
  schema?(): Promise<Uint8Array[]>;
  body(): Promise<Uint8Array[]>;
  /** The same rows as two batches or more, of about `bytes` each; or why that cannot be done. */
  divide(bytes: number): AsyncIterable<Batch> | string;
}
