import { sum } from "../../../common/collections.js";
import { addon } from "../../native/addon.js";
import type { DictionaryHandle, RememberedHandle, RowLayoutHandle } from "../../native/handles.js";
import type { Section } from "./saved.js";

interface Dictionary {
  /** Encoded values, end to end. There are none if the dictionary was too large to remember. */
  readonly entries: Uint8Array;
  readonly handle: DictionaryHandle;
  /** The memory of the entries and of their native table. */
  readonly heldBytes: number;
}

/**
 * The dictionaries that a shuffle remembers. It is immutable.
 *
 * Rows hold values and not dictionary indexes. So that a dictionary comes back in its order and with its unused
 * entries, the shuffle remembers the first that it is sent for each field.
 */
export class Remembered {
  readonly handle: RememberedHandle;
  /** The length of all entries. */
  readonly bytes: number;
  readonly heldBytes: number;
  readonly #rowLayout: RowLayoutHandle;
  /** By number. One is undefined until a batch has entries for it. */
  readonly #dictionaries: readonly (Dictionary | undefined)[];

  private constructor(rowLayout: RowLayoutHandle, dictionaries: readonly (Dictionary | undefined)[]) {
    this.#rowLayout = rowLayout;
    this.#dictionaries = dictionaries;
    this.bytes = sum(dictionaries, (dictionary) => dictionary?.entries.length ?? 0);
    this.heldBytes = sum(dictionaries, (dictionary) => dictionary?.heldBytes ?? 0);
    this.handle = addon().arrowRemembered(
      rowLayout,
      dictionaries.map((dictionary) => dictionary?.handle),
    );
  }

  static none(rowLayout: RowLayoutHandle, dictionaryCount: number): Remembered {
    return new Remembered(rowLayout, new Array(dictionaryCount).fill(undefined));
  }

  get sections(): Section[] {
    return this.#dictionaries.map((dictionary) => dictionary?.entries);
  }

  /** These dictionaries, and those of `found` that are new. */
  with(found: readonly Section[]): Remembered {
    const dictionaries = this.#dictionaries.map((known, number) => {
      const entries = found[number];
      if (known || !entries) return known;
      const { handle, bytes } = addon().arrowDictionary(this.#rowLayout, number, entries);
      return { entries, handle, heldBytes: entries.length + bytes };
    });
    return new Remembered(this.#rowLayout, dictionaries);
  }

  /** Shares some of the dictionaries with another row layout, in which they have the order of `numbers`. */
  project(rowLayout: RowLayoutHandle, numbers: readonly number[]): Remembered {
    return new Remembered(
      rowLayout,
      numbers.map((number) => this.#dictionaries[number]),
    );
  }
}
