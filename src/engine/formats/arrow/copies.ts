import type { Span } from "../../../protocol/arrow/ipc/table.js";
import { addon } from "../../native/addon.js";
import { COPY_FIELDS } from "../../native/arrow.js";
import type { RuntimeHandle } from "../../native/handles.js";
import { lending } from "../../native/lending.js";
import { StructArraysBuilder } from "../../native/struct-arrays.js";

/** Collects copies from several regions of memory into one target, and has a worker make them all. */
export class Copies {
  readonly #copies = new StructArraysBuilder(COPY_FIELDS);
  #bytes = 0;

  /** The sum of the copies' lengths. */
  get bytes(): number {
    return this.#bytes;
  }

  get count(): number {
    return this.#copies.list.length;
  }

  /** `from` lies in the region of that number, and `to` is an offset in the target. */
  add(region: number, from: Span, to: number): void {
    const index = this.#copies.add();
    const { list } = this.#copies;
    list.region[index] = region;
    list.at[index] = from.at;
    list.bytes[index] = from.bytes;
    list.to[index] = to;
    this.#bytes += from.bytes;
  }

  async run(runtime: RuntimeHandle, regions: readonly Uint8Array[], target: Uint8Array): Promise<void> {
    if (this.#bytes === 0) return;
    const { list } = this.#copies;
    await lending([regions, list, target], addon().arrowCopy(runtime, regions, list, target, this.#bytes));
  }
}

/** Allocates bytes with an ArrayBuffer of their own, which can be transferred to a thread. They are not zeroed. */
export function transferable(bytes: number): Uint8Array<ArrayBuffer> {
  return Buffer.allocUnsafeSlow(bytes);
}
