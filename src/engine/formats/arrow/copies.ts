import type { Span } from "../../../protocol/arrow/ipc/table.js";
import type { RuntimeHandle } from "../../native/addon.js";
import { lending, native } from "../../native/arrow.js";

/** A list of copies from some regions of memory into one, made off the event loop. */
export class Copies {
  readonly #numbers: number[] = [];
  #bytes = 0;

  /** The sum of their lengths. */
  get bytes(): number {
    return this.#bytes;
  }

  get count(): number {
    return this.#numbers.length / 4;
  }

  add(region: number, from: Span, to: number): void {
    this.#numbers.push(region, from.at, from.bytes, to);
    this.#bytes += from.bytes;
  }

  async run(runtime: RuntimeHandle, regions: readonly Uint8Array[], target: Uint8Array): Promise<void> {
    if (this.#bytes === 0) return;
    const list = new Float64Array(this.#numbers);
    await lending([regions, list, target], native().arrowCopy(runtime, regions, list, target, this.#bytes));
  }
}

/** Memory that can be handed to another thread. It is not zeroed. */
export function transferable(bytes: number): Uint8Array<ArrayBuffer> {
  return Buffer.allocUnsafeSlow(bytes);
}
