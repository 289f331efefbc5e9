import { itemAt } from "./collections.js";

/** A chunk is cut in two when it grows past this, so that an insertion moves little. */
const MAX_CHUNK_LENGTH = 1024;

/** The number of leading items that pass a test, where no item that passes follows one that fails. */
function countLeading<Item>(items: readonly Item[], passes: (item: Item) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(itemAt(items, middle))) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Strings that are kept in order as they are added, so that no listing has to sort them. */
export class SortedStrings {
  /** In order, and none is empty. */
  readonly #chunks: string[][] = [];

  add(text: string): void {
    const [at, index] = this.#find(text);
    const chunk = this.#chunks[at];
    if (!chunk) {
      this.#chunks.push([text]);
      return;
    }
    chunk.splice(index, 0, text);
    if (chunk.length > MAX_CHUNK_LENGTH) this.#chunks.splice(at + 1, 0, chunk.splice(MAX_CHUNK_LENGTH / 2));
  }

  /** The strings from the first that is not less than `least`. Nothing may be added meanwhile. */
  *from(least: string): Generator<string, void> {
    for (let [at, index] = this.#find(least); at < this.#chunks.length; at++, index = 0)
      yield* itemAt(this.#chunks, at).slice(index);
  }

  /** The chunk that a string belongs in, and its index there. */
  #find(text: string): [number, number] {
    const at = Math.max(0, countLeading(this.#chunks, (chunk) => itemAt(chunk, 0) < text) - 1);
    return [at, countLeading(this.#chunks[at] ?? [], (held) => held < text)];
  }
}
