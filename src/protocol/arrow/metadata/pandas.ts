/** What pyarrow keeps under the schema's `pandas` key to rebuild a frame: its index, its dtypes and its labels. */
import type { Field, Schema } from "../schema/field.js";
import { isExtension } from "./field-meanings.js";
import { entryOf, isObject, itemsOf, membersOf, memoized, parseJson } from "./json.js";

export const PANDAS_KEY = "pandas";

/** What stands for the name of an index that has none: pandas's way, pyarrow's old one, and Dask's. */
export const NO_NAMES: readonly unknown[] = [undefined, null, "__index_level_0__", "__null_dask_index__"];

export interface PandasColumn {
  /** The name that pandas shows. It differs from the field's for some levels of an index, and is null for no name. */
  readonly label: unknown;
  readonly dtype: string;
  readonly zone: string | undefined;
  readonly inIndex: boolean;
}

/** A `RangeIndex`, which has no column. It gives the stream's nth row the label `start + n * step`. */
export interface RowLabels {
  readonly start: number;
  readonly step: number;
  /** A reader ignores the range unless the stream has this many rows, and numbers them from 0. */
  readonly rows: number;
}

export interface PandasFrame {
  /** By the name of the field. */
  readonly columns: ReadonlyMap<string, PandasColumn>;
  /** The fields that make up the index. */
  readonly indexFields: readonly string[];
  readonly ranges: readonly Record<string, unknown>[];
  /** What the fields' names are converted to, such as "integers", for each level of the frame's column labels. */
  readonly labelKinds: readonly string[];
}

const LABEL_KINDS: readonly (readonly [RegExp, string])[] = [
  [/^u?int\d/, "integers"],
  [/^float/, "floats"],
  [/^bool/, "booleans"],
  [/^date/, "dates"],
  [/^bytes/, "bytes"],
];

function labelKindOf(level: unknown): string {
  const type = textOf(membersOf(level).pandas_type) ?? "";
  return LABEL_KINDS.find(([pattern]) => pattern.test(type))?.[1] ?? "text";
}

function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

/** Undefined if the schema is not from pandas. */
export const pandasFrameOf = memoized(({ metadata }: Schema): PandasFrame | undefined => {
  const frame = parseJson(entryOf(metadata, PANDAS_KEY));
  if (!isObject(frame)) return undefined;
  const index = itemsOf(frame.index_columns);
  const indexFields = index.filter((level) => typeof level === "string");
  const inIndex = new Set(indexFields);
  const columns = new Map<string, PandasColumn>();
  for (const column of itemsOf(frame.columns).map(membersOf)) {
    const name = textOf(column.field_name ?? column.name);
    if (name === undefined) continue;
    columns.set(name, {
      label: inIndex.has(name) && NO_NAMES.includes(column.name) ? null : (column.name ?? null),
      dtype: textOf(column.numpy_type) ?? "object",
      zone: column.pandas_type === "datetimetz" ? textOf(membersOf(column.metadata).timezone) : undefined,
      inIndex: inIndex.has(name),
    });
  }
  const labelKinds = itemsOf(frame.column_indexes).map(labelKindOf);
  return { columns, indexFields, ranges: index.filter(isObject), labelKinds };
});

/**
 * The field that holds a frame's index, if that is of integers and has no name. pyarrow writes such a field only when
 * the labels are no range, so whether a chunk has it depends on its rows.
 */
export function unnamedIndexOf(schema: Schema): Field | undefined {
  const frame = pandasFrameOf(schema);
  const [name] = frame?.indexFields ?? [];
  if (name === undefined || frame?.indexFields.length !== 1) return undefined;
  const field = schema.fields.findLast((candidate) => candidate.name === name);
  const isInteger = field?.type.name === "int" && !field.dictionary && !isExtension(field);
  return frame.columns.get(name)?.label === null && isInteger ? field : undefined;
}

/** The labels that pandas gives the rows of a stream that has no index column. Undefined if it has one. */
export function rowLabelsOf(schema: Schema): RowLabels | undefined {
  const frame = pandasFrameOf(schema);
  const indexFields = new Set(frame?.indexFields);
  if (schema.fields.some(({ name }) => indexFields.has(name))) return undefined;
  const whole = (value: unknown) => (Number.isSafeInteger(value) ? Number(value) : Number.NaN);
  const range = frame?.ranges[0];
  const [start, step] = [whole(range?.start), whole(range?.step)];
  const rows = Math.ceil((whole(range?.stop) - start) / step);
  return Number.isSafeInteger(rows) && rows > 0 ? { start, step, rows } : { start: 0, step: 1, rows: 0 };
}
