/** Validates a read's query options, and resolves the names of columns to their positions. */

import { defined } from "../../../common/assert.js";
import { didYouMean, quote } from "../../../common/wording.js";
import { CroupierError } from "../../../protocol/errors.js";
import type { KeyField } from "../../../protocol/flat-type.js";
import { parseLiteral } from "../../../protocol/literals/bound.js";
import { literalKindOf } from "../../../protocol/literals/kinds.js";
import { traitsOf } from "../../../protocol/partitioners.js";
import type { Spec } from "../../../protocol/spec.js";
import type { Operator, QueryOptions, RangeOptions } from "../../../protocol/types.js";
import type { Columns } from "../../formats/format.js";
import type { Condition, SortKey } from "../../native/query.js";
import { MAX_CLUSTER_COLUMNS, MAX_CONDITIONS, MAX_SORT_KEYS, MAX_VALUES } from "../limits.js";

export const QUERY_OPTIONS = ["columns", "where", "sort", "latest"] as const;
const OPERATORS: readonly Operator[] = ["=", "!=", "<", "<=", ">", ">=", "in"];
/** How many of the shuffle's columns an error lists. */
const NAMES_TO_SHOW = 20;

export interface Query {
  /** The columns to return, in order, or undefined for all. */
  readonly columns: readonly number[] | undefined;
  readonly where: readonly Condition[];
  readonly sort: readonly SortKey[];
  /** If set, only the row with the greatest `version` column is kept of those that are equal in `keys`. */
  readonly latest: { readonly keys: readonly number[]; readonly version: number } | undefined;
}

type Fields = readonly KeyField[];

function refuse(detail: string): never {
  throw new CroupierError("invalid-request", detail);
}

function findColumn(fields: Fields, name: unknown, option: string): number {
  if (typeof name !== "string")
    refuse(`"${option}" has ${quote(name)} for a column. Write its name as a string.`);
  const position = fields.findIndex((field) => field.name === name);
  if (position < 0) {
    const shown = fields.slice(0, NAMES_TO_SHOW).map((field) => field.name.slice(0, 80));
    const list = shown.map(quote).join(", ") + (fields.length > shown.length ? ", ..." : "");
    refuse(
      `"${option}" names the column ${quote(name)}, and the shuffle has ${list || "no columns"}.${didYouMean(name, shown)}`,
    );
  }
  if (fields.findLastIndex((field) => field.name === name) !== position)
    refuse(
      `${quote(name)} in "${option}" is ambiguous: several columns have that name. Write the shuffle with distinct names.`,
    );
  return position;
}

function fieldAt(fields: Fields, position: number): KeyField {
  return defined(fields[position], "the field of a column that was found");
}

/** Like `findColumn`, but refuses a column whose values cannot be compared. */
function findOrdered(fields: Fields, name: unknown, option: string): number {
  const position = findColumn(fields, name, option);
  const field = fieldAt(fields, position);
  if (field.type?.kind === "null" || literalKindOf(field)) return position;
  return refuse(
    `"${option}" names ${quote(name)}, of type ${field.typeName}, which has no order. Choose another column.`,
  );
}

function namesOf(value: unknown, option: string, most: number): readonly unknown[] {
  const names = typeof value === "string" ? [value] : value;
  if (!Array.isArray(names) || names.length === 0)
    refuse(`"${option}" is ${quote(value)}. Give a list of one or more column names.`);
  if (names.length > most) refuse(`"${option}" names ${names.length} columns, and takes ${most} at most.`);
  return names;
}

function checkDistinct(fields: Fields, positions: readonly number[], option: string): readonly number[] {
  const seen = new Set<number>();
  for (const position of positions) {
    if (seen.has(position))
      refuse(`"${option}" names ${quote(fields[position]?.name)} twice. Name each column once.`);
    seen.add(position);
  }
  return positions;
}

function parseColumns(fields: Fields, value: unknown): readonly number[] {
  const names = namesOf(value, "columns", Number.POSITIVE_INFINITY);
  return checkDistinct(
    fields,
    names.map((name) => findColumn(fields, name, "columns")),
    "columns",
  );
}

/** A leading minus sign means descending, unless it is part of a column's name. */
function parseSortKey(fields: Fields, name: unknown): SortKey {
  const has = (wanted: string) => fields.some((field) => field.name === wanted);
  const signed = typeof name === "string" && name.startsWith("-");
  if (signed && has(name) && has(name.slice(1)))
    refuse(
      `${quote(name)} in "sort" is ambiguous: it is a column, and ${quote(name.slice(1))} descending. Write the shuffle with other names.`,
    );
  const descending = signed && !has(name);
  return { column: findOrdered(fields, descending ? name.slice(1) : name, "sort"), descending };
}

function parseSort(fields: Fields, value: unknown): SortKey[] {
  const keys = namesOf(value, "sort", MAX_SORT_KEYS).map((name) => parseSortKey(fields, name));
  checkDistinct(
    fields,
    keys.map((key) => key.column),
    "sort",
  );
  return keys;
}

function parseWhere(fields: Fields, where: unknown): Condition[] {
  const example = 'such as [["a", ">=", 10], ["b", "in", ["x", "y"]]]';
  if (!Array.isArray(where)) refuse(`"where" is ${quote(where)}. Give a list of conditions, ${example}.`);
  if (where.length > MAX_CONDITIONS)
    refuse(`"where" has ${where.length} conditions, and takes ${MAX_CONDITIONS} at most.`);
  let values = 0;
  return Array.from(where, (condition: unknown) => {
    if (!Array.isArray(condition) || condition.length !== 3)
      refuse(
        `"where" has the condition ${quote(condition)}. Give a list of [column, operator, value], ${example}.`,
      );
    const [name, sign, value] = condition;
    const column = findOrdered(fields, name, "where");
    const operator = OPERATORS.find((known) => known === sign);
    if (!operator)
      refuse(
        `The condition on ${quote(name)} has the operator ${quote(sign)}. Use one of ${OPERATORS.join(" ")}.`,
      );
    const literals: unknown = sign === "in" ? value : [value];
    if (!Array.isArray(literals))
      refuse(`The condition on ${quote(name)} has "in" and ${quote(value)}. Give a list of values.`);
    values += literals.length;
    if (values > MAX_VALUES) refuse(`"where" has over ${MAX_VALUES} values. Split the read into several.`);
    return {
      column,
      operator,
      bounds: Array.from(literals, (literal) => parseLiteral(literal, fieldAt(fields, column))),
    };
  });
}

function parseLatest(
  { named, key }: Columns,
  spec: Spec,
  { latest, from, to }: QueryOptions & RangeOptions,
): Query["latest"] {
  if (from !== undefined || to !== undefined)
    refuse(
      '"latest" needs the whole partition, since any page may hold a key\'s newest row. Drop "from" and "to".',
    );
  if (!traitsOf(spec.partitioner).key)
    refuse(
      `"latest" gives one row for each key, and the ${spec.partitioner} partitioner has no key. Create the shuffle with a key.`,
    );
  return { keys: key, version: findOrdered(named, latest, "latest") };
}

/** Throws `invalid-request`, naming what is wrong. */
export function parseQuery(available: Columns, spec: Spec, options: QueryOptions & RangeOptions): Query {
  const { columns, where, sort, latest } = options;
  const fields = available.named;
  return {
    columns: columns === undefined ? undefined : parseColumns(fields, columns),
    where: where === undefined ? [] : parseWhere(fields, where),
    sort: sort === undefined ? [] : parseSort(fields, sort),
    latest: latest === undefined ? undefined : parseLatest(available, spec, options),
  };
}

export function parseClusterColumns(fields: Fields, by: unknown): readonly number[] {
  const names = namesOf(by, "by", MAX_CLUSTER_COLUMNS);
  return checkDistinct(
    fields,
    names.map((name) => findOrdered(fields, name, "by")),
    "by",
  );
}
