import { HEADER } from "../../protocol/arrow/ipc/constants.js";
import { malformed } from "../../protocol/arrow/refusals.js";
import type { Field } from "../../protocol/arrow/schema/field.js";
import { readAll } from "../bytes/stretch.js";
import { kept, type Message, schemaIn } from "./messages.js";

/** A dictionary or a delta. */
interface Entry {
  readonly message: Message;
  readonly arrival: number;
  /** The dictionaries inside its values, as they were when it came. They may have been replaced since. */
  readonly needs: readonly Entry[];
}

async function same(a: Message, b: Message): Promise<boolean> {
  return a.head.equals(b.head) && (await readAll(a.body)).equals(await readAll(b.body));
}

/** Gives the numbers of the fields' outermost dictionaries, and notes in `inner` those within each. */
function outermost(fields: readonly Field[], inner: Map<number, number[]>): number[] {
  return fields.flatMap(({ dictionary, children }) => {
    const within = outermost(children, inner);
    if (!dictionary) return within;
    inner.set(dictionary.number, within);
    return dictionary.number;
  });
}

/** Follows a stream, and knows the messages that its next record batch cannot be read without. */
export class Dictionaries {
  readonly schema: Message;
  readonly #numbers: ReadonlyMap<bigint, number>;
  readonly #inner = new Map<number, number[]>();
  /** By number: a dictionary, then its deltas. */
  readonly #current = new Map<number, Entry[]>();
  /** By number: the last dictionary, of this stream or an earlier one, unless a delta has followed it. */
  readonly #lastWhole = new Map<number, Entry>();
  #arrivals = 0;
  #inForce: readonly Message[] | undefined;

  constructor(schema: Message) {
    const { dictionaryNumbers, fields } = schemaIn(schema);
    this.schema = schema;
    this.#numbers = dictionaryNumbers;
    outermost(fields, this.#inner);
  }

  /** In the order in which they came. */
  get inForce(): readonly Message[] {
    if (this.#inForce) return this.#inForce;
    const entries = new Set([...this.#current.values()].flat());
    for (const { needs } of entries) for (const needed of needs) entries.add(needed);
    this.#inForce = [...entries].sort((a, b) => a.arrival - b.arrival).map(({ message }) => message);
    return this.#inForce;
  }

  /** Another stream with the same schema starts. */
  restart(): void {
    this.#current.clear();
    this.#inForce = undefined;
  }

  async add(message: Message): Promise<void> {
    if (message.kind !== HEADER.dictionaryBatch) malformed(`a message of kind ${message.kind} is no batch`);
    const id = message.header.id(0);
    const number = this.#numbers.get(id) ?? malformed(`no column uses dictionary ${id}`);
    const needs = (this.#inner.get(number) ?? []).flatMap((inner) => this.#current.get(inner) ?? []);
    const added = { message: await kept(message), arrival: this.#arrivals++, needs };
    this.#inForce = undefined;
    if (message.header.bool(2)) {
      this.#current.set(number, [...(this.#current.get(number) ?? []), added]);
      this.#lastWhole.delete(number);
      return;
    }
    // Many writers repeat a dictionary with every batch. As the same object, it is sent once for them all.
    const last = this.#lastWhole.get(number);
    const entry = last && needs.length === 0 && (await same(last.message, added.message)) ? last : added;
    this.#lastWhole.set(number, entry);
    this.#current.set(number, [entry]);
  }
}
