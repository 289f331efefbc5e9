/** pandas guesses the types of each chunk from its values. This converts a chunk to the shuffle's types. */
import { itemAt } from "../../common/collections.js";
import { HEADER } from "../../protocol/arrow/ipc/constants.js";
import { isExtension } from "../../protocol/arrow/metadata/field-meanings.js";
import { pandasFrameOf } from "../../protocol/arrow/metadata/pandas.js";
import { type Field, type Schema, valuesOf } from "../../protocol/arrow/schema/field.js";
import { pairByName, sameType } from "../../protocol/arrow/schema/match.js";
import { type ArrowArray, arraysOf, emptyArray } from "./arrays.js";
import { exactCast } from "./exact-cast.js";
import { type Message, rowsIn, schemaIn } from "./messages.js";
import { rewritten } from "./pandas-range.js";
import { sliceRecordBatch } from "./slice.js";

const hasNullType = ({ type, children }: Field): boolean =>
  type.name === "null" || children.some(hasNullType);

/**
 * Whether the types of data with no rows may be guesses: pandas's, null, or the text that Polars gives a bare CSV header.
 * Polars leaves no mark on its files, and one such column alone is too little to go by.
 */
export function isGuessed(schema: Schema): boolean {
  const { fields } = schema;
  const looksGuessed = fields.some(hasNullType) || fields.every(({ type }) => type.name === "string_view");
  return pandasFrameOf(schema) !== undefined || (fields.length > 1 && looksGuessed);
}

interface Column {
  readonly field: Field;
  /** One for each record batch. */
  readonly arrays: readonly ArrowArray[];
}

/** Gives the column itself if it needs no conversion, or if that would change a value. */
async function fittedColumn(column: Column, fixed: Field | undefined): Promise<Column> {
  const { field, arrays } = column;
  const isPlain = field.children.length === 0 && !field.dictionary && !isExtension(field);
  if (!fixed || !isPlain || sameType(field.type, valuesOf(fixed).type)) return column;
  if (arrays.every(({ length, nulls }) => nulls === length)) {
    const ofNulls = { ...field, type: { name: "null" } } as const;
    return {
      field: ofNulls,
      arrays: arrays.map(({ length }) => ({ ...emptyArray(ofNulls), length, nulls: length })),
    };
  }
  const wanted = valuesOf(fixed).type;
  const cast: ArrowArray[] = [];
  for (const array of arrays) {
    const same = await exactCast(array, field.type, wanted);
    if (!same) return column;
    cast.push(same);
  }
  // Time zones are for the server to judge.
  return { field: { ...field, type: { ...wanted, timezone: field.type.timezone } }, arrays: cast };
}

/** The messages of a stream from pandas, with each flat column converted that can be. Undefined if there is none. */
export async function fitted(
  schema: Message,
  messages: readonly Message[],
  fixed: Schema,
): Promise<Message[] | undefined> {
  const posted = schemaIn(schema);
  if (!pandasFrameOf(posted) || posted.bigEndian) return undefined;
  const recordBatches = messages.filter(({ kind }) => kind === HEADER.recordBatch);
  const arrays = await Promise.all(recordBatches.map((message) => arraysOf(message, posted.fields)));
  const partners = pairByName(posted.fields, fixed.fields);
  const columns = await Promise.all(
    posted.fields.map((field, position) =>
      fittedColumn(
        { field, arrays: arrays.map((ofBatch) => itemAt(ofBatch, position)) },
        fixed.fields[partners[position] ?? -1],
      ),
    ),
  );
  const fields = columns.map(({ field }) => field);
  if (fields.every((field, position) => field === posted.fields[position])) return undefined;
  const result = [rewritten({ ...posted, fields }, {})];
  let number = 0;
  for (const message of messages) {
    if (message.kind !== HEADER.recordBatch) {
      result.push(message);
      continue;
    }
    const ofBatch = columns.map((column) => itemAt(column.arrays, number));
    result.push(await sliceRecordBatch(ofBatch, 0, rowsIn(message)));
    number++;
  }
  return result;
}
