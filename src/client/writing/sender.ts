import { setMaxListeners } from "node:events";
import { CroupierError, hasCode } from "../../protocol/errors.js";
import { MAX_IN_FLIGHT } from "../limits.js";
import type { SendOptions } from "../types.js";
import { type Batch, rowCapacity } from "./batch.js";

export interface SenderOptions extends SendOptions {
  readonly batchBytes: number;
  readonly inFlight: number;
  /** Adds a batch under its number. */
  post(body: Uint8Array[], number: number, signal: AbortSignal): Promise<{ outcome: string; rows: number }>;
  /** The receiver's schema, as an Arrow stream. It rejects with `not-found` while there is none. */
  schema(signal: AbortSignal): Promise<Uint8Array>;
}

/**
 * Numbers one writer's batches from 0, and keeps several in flight.
 *
 * The receiver's limit is not known, so a batch larger than all before it is answered before the next gets
 * a number. If it is too large, its parts take its place. The numbers thus depend on the data and the limit
 * alone, never on timing, and a write that is repeated sends the same bytes under each.
 */
export class Sender {
  batches = 0;
  rows = 0;
  superseded = false;
  readonly #options: SenderOptions;
  /** The requests in flight, by batch number, oldest first. */
  readonly #flying = new Map<number, Promise<void>>();
  readonly #stopped = new AbortController();
  #largestTakenBytes = 0;
  #smallestRefusedBytes = Number.POSITIVE_INFINITY;

  constructor(options: SenderOptions) {
    this.#options = options;
    setMaxListeners(0, this.#stopped.signal);
  }

  /** Aborts with the first failure. */
  get signal(): AbortSignal {
    return this.#stopped.signal;
  }

  /** Cancels what is in flight, and fails this `send` and all later ones. */
  stop(reason: unknown): void {
    this.#stopped.abort(reason);
  }

  /** Settles once nothing is in flight. One call runs at a time. */
  async send(batches: AsyncIterable<Batch>): Promise<void> {
    const { signal } = this.#options;
    const passOn = () => this.stop(signal?.reason);
    signal?.addEventListener("abort", passOn);
    try {
      signal?.throwIfAborted();
      this.signal.throwIfAborted();
      if (!this.superseded) await this.#sendAll(batches);
    } catch (error) {
      this.stop(error);
    }
    await Promise.all(this.#flying.values());
    signal?.removeEventListener("abort", passOn);
    this.signal.throwIfAborted();
  }

  async #sendAll(batches: AsyncIterable<Batch>): Promise<void> {
    for await (const batch of batches) {
      await this.#sendOne(batch);
      this.signal.throwIfAborted();
      if (this.superseded) return;
    }
  }

  async #sendOne(batch: Batch): Promise<void> {
    const { batchBytes, inFlight } = this.#options;
    const rowBytes = batch.bytes - batch.sharedBytes;
    const tooLarge = batch.bytes >= this.#smallestRefusedBytes;
    const capacity = rowCapacity(batchBytes, batch.sharedBytes);
    if (tooLarge || rowBytes > Math.max(1.5 * batchBytes, capacity)) {
      const parts = batch.divide(capacity);
      if (typeof parts !== "string") return this.#sendAll(parts);
    }
    await this.#flying.get(this.batches - MAX_IN_FLIGHT);
    while (this.#flying.size >= inFlight) await Promise.race(this.#flying.values());
    const body = await batch.body();
    if (batch.bytes > this.#largestTakenBytes) return this.#sendLargest(batch, body);
    const number = this.batches++;
    const flight = this.#post(batch, body, number)
      .catch((error) => this.stop(error))
      .finally(() => this.#flying.delete(number));
    this.#flying.set(number, flight);
  }

  async #sendLargest(batch: Batch, body: Uint8Array[]): Promise<void> {
    try {
      await this.#post(batch, body, this.batches);
      this.batches++;
      this.#largestTakenBytes = batch.bytes;
    } catch (error) {
      if (!hasCode(error, "too-large")) throw error;
      this.#smallestRefusedBytes = Math.min(this.#smallestRefusedBytes, batch.bytes);
      const parts = batch.divide(batch.bytes);
      if (typeof parts !== "string") return this.#sendAll(parts);
      const detail = `A batch was refused, and cannot be made smaller: ${parts}. ${error.message}`;
      throw new CroupierError("too-large", detail, { cause: error });
    }
  }

  /** The body of a refused batch in the receiver's types. If converting does not help, it throws the refusal. */
  async #fitted(batch: Batch, refusal: unknown): Promise<Uint8Array[]> {
    if (!hasCode(refusal, "schema-mismatch") || !batch.fittedBody) throw refusal;
    const fixed = await this.#options
      .schema(this.signal)
      .catch((error) => Promise.reject(hasCode(error, "not-found") ? refusal : error));
    return (await batch.fittedBody(fixed)) ?? Promise.reject(refusal);
  }

  async #post(batch: Batch, body: Uint8Array[], number: number): Promise<void> {
    this.signal.throwIfAborted();
    const post = (parts: Uint8Array[]) => this.#options.post(parts, number, this.signal);
    const { outcome, rows } = await post(body).catch(async (refusal) =>
      post(await this.#fitted(batch, refusal)),
    );
    this.superseded ||= outcome === "superseded";
    this.rows += rows;
    this.#options.onProgress?.({ rows, bytes: batch.inputBytes });
  }
}
