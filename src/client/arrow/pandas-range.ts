/** Reads and rewrites the `RangeIndex` in the metadata of a schema from pandas. */
import { PREFIX_BYTES } from "../../protocol/arrow/ipc/constants.js";
import type { PostedSchema } from "../../protocol/arrow/ipc/read-schema.js";
import { schemaMessage } from "../../protocol/arrow/ipc/write.js";
import { entryOf, itemsOf, membersOf, parseJson, withMember } from "../../protocol/arrow/metadata/json.js";
import { NO_NAMES, PANDAS_KEY, pandasFrameOf } from "../../protocol/arrow/metadata/pandas.js";
import type { Field } from "../../protocol/arrow/schema/field.js";
import { type Message, messageOf, schemaIn } from "./messages.js";

/** Gives the nth row the label `start + n * step`. */
export interface Labels {
  readonly start: bigint;
  readonly step: bigint;
}

export interface RangeIndex extends Labels {
  readonly schema: PostedSchema;
  readonly name: string | undefined;
  readonly length: bigint;
}

/** `parseJson` gives long integers as strings. */
function integerOf(value: unknown): bigint | undefined {
  return /^-?\d{1,19}$/.test(String(value)) ? BigInt(String(value)) : undefined;
}

/**
 * Gives the range that is a schema's whole index, if there is one. A named range in big-endian data is left for the
 * server to refuse, because such data cannot be sliced.
 */
export function rangeIndexOf(message: Message): RangeIndex | undefined {
  const schema = schemaIn(message);
  const frame = pandasFrameOf(schema);
  const [range] = frame?.ranges ?? [];
  if (!range || frame?.ranges.length !== 1 || frame.indexFields.length > 0) return undefined;
  const [start, stop, step] = [range.start, range.stop, range.step].map(integerOf);
  if (start === undefined || stop === undefined || !step) return undefined;
  const name = NO_NAMES.includes(range.name) ? undefined : String(range.name);
  const length = (stop - start + step - (step > 0n ? 1n : -1n)) / step;
  if (name !== undefined && schema.bigEndian) return undefined;
  return { schema, name, start, step, length: length > 0n ? length : 0n };
}

/** Writes the schema with other members in its pandas metadata. Dictionaries keep the ids that their messages have. */
export function rewritten(
  schema: PostedSchema,
  members: Record<string, unknown>,
  added: Field[] = [],
): Message {
  const ids = [...schema.dictionaryNumbers.keys()];
  const withIds = ({ dictionary, children, ...rest }: Field): Field => ({
    ...rest,
    children: children.map(withIds),
    dictionary: dictionary && { ...dictionary, number: Number(ids[dictionary.number]) },
  });
  const changed = (json: string) =>
    Object.entries(members).reduce((text, [name, value]) => withMember(text, name, value), json);
  const metadata = schema.metadata.map(
    ([key, value]) => [key, key === PANDAS_KEY ? changed(value) : value] as const,
  );
  const fields = [...schema.fields.map(withIds), ...added];
  return messageOf(schemaMessage({ fields, metadata }, schema.bigEndian).subarray(PREFIX_BYTES));
}

/** The schema for a stream of `rows` rows that have these labels. */
export function withRange(schema: PostedSchema, { start, step }: Labels, rows: number): Message {
  const [first, stop] = [Number(start), Number(start + step * BigInt(rows))];
  return rewritten(schema, {
    index_columns: [{ kind: "range", name: null, start: first, stop, step: Number(step) }],
  });
}

/** The schema that pyarrow would have written with `preserve_index=True`. */
export function withIndexColumn({ schema, name }: RangeIndex): Message {
  const taken = new Set(schema.fields.map((field) => field.name));
  let column = name;
  for (let level = 0; column === undefined || taken.has(column); level++) column = `__index_level_${level}__`;
  const { columns } = membersOf(parseJson(entryOf(schema.metadata, PANDAS_KEY)));
  const entry = { name, field_name: column, pandas_type: "int64", numpy_type: "int64", metadata: null };
  const type = { name: "int", bitWidth: 64, signed: 1 } as const;
  return rewritten(schema, { index_columns: [column], columns: [...itemsOf(columns), entry] }, [
    { name: column, nullable: true, type, children: [], dictionary: undefined, metadata: [] },
  ]);
}

/** The schema that a stream's rows have once they are written: a range with a name is a column in it. */
export function withNamedIndex(message: Message): Message {
  const index = rangeIndexOf(message);
  return index?.name === undefined ? message : withIndexColumn(index);
}
