import { HEADER } from "../../engine/arrow/ipc/constants.js";
import { malformed } from "../../engine/arrow/refusals.js";
import type { Field } from "../../engine/arrow/schema/field.js";
import { readAll } from "../bytes/stretch.js";
import { kept, type Message, schemaIn } from "./messages.js";

async function same(a: Message, b: Message): Promise<boolean> {
  return a.head.equals(b.head) && (await readAll(a.body)).equals(await readAll(b.body));
}

function nestsDictionaries({ dictionary, children }: Field, within: boolean): boolean {
  const encoded = dictionary !== undefined;
  return (within && encoded) || children.some((child) => nestsDictionaries(child, within || encoded));
}

/** Follows a stream, and knows the messages that its next record batch cannot be read without. */
export class Dictionaries {
  readonly schema: Message;
  readonly #numbers: ReadonlyMap<bigint, number>;
  readonly #nests: boolean;
  /** By number, so those inside a dictionary's values come before it: a dictionary, then its deltas. */
  #current: Message[][] = [];
  readonly #latest: Message[] = [];
  #inForce: readonly Message[] | undefined;

  constructor(schema: Message) {
    this.schema = schema;
    const { dictionaryNumbers, fields } = schemaIn(schema);
    this.#numbers = dictionaryNumbers;
    this.#nests = fields.some((field) => nestsDictionaries(field, false));
  }

  /** The same list until a dictionary changes. */
  get inForce(): readonly Message[] {
    this.#inForce ??= this.#current.flat();
    return this.#inForce;
  }

  /** Another stream with the same schema starts. */
  restart(): void {
    this.#current = [];
    this.#inForce = undefined;
  }

  async add(message: Message): Promise<void> {
    if (message.kind !== HEADER.dictionaryBatch) malformed(`a message of kind ${message.kind} is no batch`);
    const id = message.header.id(0);
    const number = this.#numbers.get(id) ?? malformed(`no column uses dictionary ${id}`);
    const added = await kept(message);
    this.#inForce = undefined;
    if (message.header.bool(2)) {
      this.#current[number] = [...(this.#current[number] ?? []), added];
      delete this.#latest[number];
      return;
    }
    // Many writers repeat a dictionary with every batch. As the same object, it is sent once for them all.
    // But equal bytes of a dictionary that holds another need not mean equal values.
    const latest = this.#latest[number];
    const repeated = latest && !this.#nests && (await same(latest, added));
    this.#latest[number] = repeated ? latest : added;
    this.#current[number] = [this.#latest[number]];
  }
}
