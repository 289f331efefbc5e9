/** The record batches and dictionary batches of a body, in the form that native code reads. */

import type { Span } from "../../../../protocol/arrow/ipc/table.js";
import type { Codec } from "../../../../protocol/types.js";

/** Its spans lie in the part, which is a region of the same number. */
export interface BatchMessage {
  readonly part: number;
  readonly stream: number;
  readonly dictionary: number | undefined;
  readonly delta: boolean;
  readonly bigEndian: boolean;
  readonly unionValidity: boolean;
  readonly codec: Codec | undefined;
  readonly rows: number;
  readonly nodes: Span;
  readonly variadicCounts: Span;
  readonly buffers: Span;
  readonly body: Span;
}

/** The fields of MessageEntry in `native/binding/arrow_encode.cpp`, and where its buffers and body start. */
const ENTRY_NUMBERS = 18;
const CONTENTS_AT = 12;

export class MessageList {
  #numbers = new Float64Array(4 * ENTRY_NUMBERS);
  #count = 0;

  get numbers(): Float64Array {
    return this.#numbers.subarray(0, this.#count * ENTRY_NUMBERS);
  }

  /** Returns its index. */
  add(message: BatchMessage): number {
    const at = this.#count * ENTRY_NUMBERS;
    if (at === this.#numbers.length) {
      const full = this.#numbers;
      this.#numbers = new Float64Array(2 * at);
      this.#numbers.set(full);
    }
    const {
      part,
      stream,
      dictionary = -1,
      delta,
      bigEndian,
      unionValidity,
      rows,
      nodes,
      variadicCounts,
    } = message;
    this.#numbers.set(
      [stream, dictionary, Number(delta), Number(bigEndian), Number(unionValidity), rows],
      at,
    );
    this.#numbers.set([part, nodes.at, nodes.bytes, part, variadicCounts.at, variadicCounts.bytes], at + 6);
    this.relocate(this.#count, part, message.buffers, message.body);
    return this.#count++;
  }

  /** Says where a message has its list of buffers and its body. */
  relocate(index: number, region: number, buffers: Span, body: Span): void {
    const numbers = [region, buffers.at, buffers.bytes, region, body.at, body.bytes];
    this.#numbers.set(numbers, index * ENTRY_NUMBERS + CONTENTS_AT);
  }
}
