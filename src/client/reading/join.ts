/** Makes one Arrow stream of the many that a partition arrives in. */
import { isDeepStrictEqual } from "node:util";
import { quote } from "../../common/wording.js";
import { HEADER } from "../../protocol/arrow/ipc/constants.js";
import { mismatch } from "../../protocol/arrow/refusals.js";
import type { Field } from "../../protocol/arrow/schema/field.js";
import { typeName } from "../../protocol/arrow/schema/type-name.js";
import { type Message, messagesIn, schemaIn } from "../arrow/messages.js";
import { StretchInput } from "../bytes/input.js";
import type { Stretch } from "../bytes/stretch.js";

/** Whether arrays of `later` are valid under `first`. Metadata may differ. */
function fits(first: Field | undefined, later: Field | undefined): boolean {
  if (!first || !later || (later.nullable && !first.nullable)) return false;
  const layout = ({ name, type, dictionary, children }: Field) => [name, type, dictionary, children.length];
  return (
    isDeepStrictEqual(layout(first), layout(later)) &&
    first.children.every((child, index) => fits(child, later.children[index]))
  );
}

function describe(field: Field | undefined): string {
  return field ? `${quote(field.name)} ${typeName(field)}${field.nullable ? "" : " not null"}` : "missing";
}

function checkFits(first: Message, later: Message): void {
  const [ours, theirs] = [schemaIn(first).fields, schemaIn(later).fields];
  for (let index = 0; index < Math.max(ours.length, theirs.length); index++) {
    if (fits(ours[index], theirs[index])) continue;
    mismatch(
      `The servers hold different schemas: column ${index} is ${describe(ours[index])} on one, and ` +
        `${describe(theirs[index])} on another. Set the schema on all of them before the first write.`,
    );
  }
}

/** One schema, then every stream's batches. Each stream brings dictionaries that replace those before. */
export async function* joinStreams(streams: AsyncIterable<Stretch>): AsyncGenerator<Message, void> {
  let schema: Message | undefined;
  // A server that got no batch answers with a schema of no columns, which must not stand for the others'.
  let withoutColumns: Message | undefined;
  for await (const stream of streams) {
    let own: Message | undefined;
    for await (const message of messagesIn(new StretchInput(stream))) {
      if (message.kind === HEADER.schema && message.header.vector(1, 4).bytes === 0) {
        own = withoutColumns = message;
        continue;
      }
      own ??= message;
      if (!schema) {
        schema = own;
        yield schema;
      } else if (!schema.head.equals(own.head)) {
        checkFits(schema, own);
        own = schema;
      }
      if (message.kind !== HEADER.schema) yield message;
    }
  }
  if (!schema && withoutColumns) yield withoutColumns;
}
