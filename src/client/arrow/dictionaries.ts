import { HEADER } from "../../protocol/arrow/ipc/constants.js";
import type { PostedSchema } from "../../protocol/arrow/ipc/read-schema.js";
import { malformed } from "../../protocol/arrow/refusals.js";
import type { Field } from "../../protocol/arrow/schema/field.js";
import { readAll } from "../bytes/seekable.js";
import { kept, type Message, schemaIn } from "./messages.js";

/** One dictionary message, which holds either a whole dictionary or a delta. */
interface Entry {
  readonly message: Message;
  readonly arrival: number;
  /**
   * The dictionaries nested in this one's values, as they were when it arrived. They may have been replaced
   * since.
   */
  readonly needs: readonly Entry[];
}

async function same(a: Message, b: Message): Promise<boolean> {
  return a.head.equals(b.head) && (await readAll(a.body)).equals(await readAll(b.body));
}

/**
 * Gives the numbers of the fields' outermost dictionaries. For each dictionary, it adds those nested directly
 * in it to `inner`.
 */
function outermost(fields: readonly Field[], inner: Map<number, number[]>): number[] {
  return fields.flatMap(({ dictionary, children }) => {
    const within = outermost(children, inner);
    if (!dictionary) return within;
    inner.set(dictionary.number, within);
    return dictionary.number;
  });
}

/** Tracks the dictionary messages of a stream, to know which of them its next record batch needs. */
export class Dictionaries {
  readonly schema: Message;
  readonly parsed: PostedSchema;
  readonly #inner = new Map<number, number[]>();
  /** For each dictionary number, the dictionary in force and then its deltas. */
  readonly #current = new Map<number, Entry[]>();
  /**
   * For each dictionary number, the last whole dictionary of this stream or an earlier one, unless a delta
   * has followed it.
   */
  readonly #lastWhole = new Map<number, Entry>();
  #arrivals = 0;
  #inForce: readonly Message[] | undefined;

  constructor(schema: Message) {
    this.schema = schema;
    this.parsed = schemaIn(schema);
    outermost(this.parsed.fields, this.#inner);
  }

  /** The dictionary messages that the next record batch needs, in the order in which they arrived. */
  get inForce(): readonly Message[] {
    if (this.#inForce) return this.#inForce;
    const entries = new Set([...this.#current.values()].flat());
    for (const { needs } of entries) for (const needed of needs) entries.add(needed);
    this.#inForce = [...entries].sort((a, b) => a.arrival - b.arrival).map(({ message }) => message);
    return this.#inForce;
  }

  /** Call this when another stream with the same schema starts. */
  restart(): void {
    this.#current.clear();
    this.#inForce = undefined;
  }

  async add(message: Message): Promise<void> {
    if (message.kind !== HEADER.dictionaryBatch) malformed(`a message of kind ${message.kind} is no batch`);
    const id = message.header.id(0);
    const number = this.parsed.dictionaryNumbers.get(id) ?? malformed(`no column uses dictionary ${id}`);
    const needs = (this.#inner.get(number) ?? []).flatMap((inner) => this.#current.get(inner) ?? []);
    const added = { message: await kept(message), arrival: this.#arrivals++, needs };
    this.#inForce = undefined;
    if (message.header.bool(2)) {
      this.#current.set(number, [...(this.#current.get(number) ?? []), added]);
      this.#lastWhole.delete(number);
      return;
    }
    // Many writers repeat a dictionary before every record batch. Reusing the earlier entry means that it is
    // sent only once.
    const last = this.#lastWhole.get(number);
    const sameNeeds =
      last?.needs.length === needs.length && needs.every((need, at) => need === last.needs[at]);
    const entry = sameNeeds && (await same(last.message, added.message)) ? last : added;
    this.#lastWhole.set(number, entry);
    this.#current.set(number, [entry]);
  }
}
