import { KIB } from "../../common/units.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Budget } from "../memory/budget.js";
import { blockBytes, type PoolBlock } from "../memory/pool.js";

/** The size of the first block of a body whose length is unknown. */
const FIRST_BYTES = 64 * KIB;
/** While others wait for memory, a body that has been silent this long keeps only what it has filled. */
const STALLED_MS = 250;

export function batchTooLarge(size: string, maxBatchBytes: number): CroupierError {
  const remedy = "Split it into smaller batches, or raise --max-batch and --memory.";
  return new CroupierError(
    "too-large",
    `The batch has ${size} bytes, and the limit is ${maxBatchBytes}. ${remedy}`,
  );
}

/** The request bodies that are on their way into the pool. */
export class Bodies {
  readonly budget: Budget;
  readonly maxBatchBytes: number;
  readonly arriving = new Set<Body>();

  constructor(budget: Budget, maxBatchBytes: number) {
    this.budget = budget;
    this.maxBatchBytes = maxBatchBytes;
    budget.onShortage = () => {
      const nowMs = performance.now();
      for (const body of this.arriving) body.yieldIfStalled(nowMs);
    };
  }

  async receive(expectedBytes: number | undefined, signal?: AbortSignal): Promise<Body> {
    if (expectedBytes !== undefined && expectedBytes > this.maxBatchBytes) {
      throw batchTooLarge(String(expectedBytes), this.maxBatchBytes);
    }
    const length = expectedBytes ?? Math.min(FIRST_BYTES, this.maxBatchBytes);
    const granted = this.budget.reserve(blockBytes(length), "body", signal);
    const reservation = granted instanceof Promise ? await granted : granted;
    return new Body(this, reservation.intoBlock(length), expectedBytes ?? this.maxBatchBytes, signal);
  }
}

/** One request body, as a single block of the pool. */
export class Body {
  readonly #bodies: Bodies;
  readonly #expectedBytes: number;
  readonly #signal: AbortSignal | undefined;
  readonly #partEnds: number[] = [];
  #block: PoolBlock;
  #length = 0;
  #growing = false;
  #freed = false;
  #seen = { length: -1, atMs: 0 };

  constructor(bodies: Bodies, block: PoolBlock, expectedBytes: number, signal: AbortSignal | undefined) {
    this.#bodies = bodies;
    this.#block = block;
    this.#expectedBytes = expectedBytes;
    this.#signal = signal;
    bodies.arriving.add(this);
  }

  /** Copies a chunk in. If it returns a promise, the next call has to wait for that. */
  append(chunk: Uint8Array): Promise<void> | undefined {
    if (this.#freed) return undefined;
    const length = this.#length + chunk.length;
    if (length > this.#bodies.maxBatchBytes)
      throw batchTooLarge(`at least ${length}`, this.#bodies.maxBatchBytes);
    if (length > this.#block.bytes.length) return this.#grow(length).then(() => this.append(chunk));
    this.#block.set(chunk, this.#length);
    this.#length = length;
    return undefined;
  }

  /** Marks the end of one part of a multipart body. */
  endPart(): void {
    this.#partEnds.push(this.#length);
  }

  /** Ends the body and returns its parts, which are valid until `free`. */
  parts(): Uint8Array[] {
    this.#bodies.arriving.delete(this);
    this.#block.shrink(this.#length);
    if (this.#partEnds.at(-1) !== this.#length) this.endPart();
    return this.#partEnds.map((end, index) =>
      this.#block.bytes.subarray(this.#partEnds[index - 1] ?? 0, end),
    );
  }

  free(): void {
    this.#freed = true;
    this.#bodies.arriving.delete(this);
    if (!this.#growing) this.#block.free();
  }

  /** Frees the unfilled part of the block if no bytes have arrived for a while. The body can still grow again. */
  yieldIfStalled(nowMs: number): void {
    if (this.#seen.length !== this.#length) this.#seen = { length: this.#length, atMs: nowMs };
    else if (nowMs - this.#seen.atMs > STALLED_MS && !this.#growing) this.#block.shrink(this.#length);
  }

  async #grow(neededBytes: number): Promise<void> {
    const { budget } = this.#bodies;
    const capacity = Math.max(neededBytes, Math.min(2 * neededBytes, this.#expectedBytes));
    this.#growing = true;
    try {
      const larger = await budget.allocate(capacity, "body", this.#signal);
      const outgrown = this.#block;
      this.#block = larger;
      await budget.pool
        .copy([outgrown.bytes.subarray(0, this.#length)], [larger.bytes])
        .finally(() => outgrown.free());
    } finally {
      this.#growing = false;
      if (this.#freed) this.free();
    }
  }
}
