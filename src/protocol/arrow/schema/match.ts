/** Decides whether a posted schema's values fit a shuffle's schema unchanged, and which column is which. */
import { isDeepStrictEqual } from "node:util";
import { itemAt } from "../../../common/collections.js";
import { quote } from "../../../common/wording.js";
import { checkColumnMetadata, checkFieldMetadata, nullsMakeFloats } from "../metadata/agreement.js";
import { type RowLabels, rowLabelsOf, unnamedIndexOf } from "../metadata/pandas.js";
import { refuseNamedRange } from "../metadata/positions.js";
import { mismatch } from "../refusals.js";
import {
  type DataType,
  type Field,
  layersOf,
  pathOf,
  type Schema,
  type TypeName,
  valuesOf,
} from "./field.js";
import { typeName } from "./type-name.js";
import { sameZone } from "./zones.js";

/**
 * Says which posted field supplies a field of the shuffle's schema, and what a null in it means. It mirrors
 * `native/arrow/encode/input.h`.
 */
export interface Match {
  readonly source: number;
  /** Whether this field may hold a null, and if not, which refusal one gets. */
  readonly nulls: "allowed" | "mismatch" | "malformed" | "floats";
  readonly children: readonly Match[];
}

export interface SchemaMatch extends Match {
  /**
   * Set if the shuffle has a column for an unnamed pandas index, and the posted schema has none. The column is made
   * from these labels, and its `source` is one past the last posted column.
   */
  readonly labels?: RowLabels;
}

/** Types that differ only in how they lay out the same values. */
const PLAIN_TYPES: Partial<Record<TypeName, TypeName>> = {
  large_string: "string",
  string_view: "string",
  large_binary: "binary",
  binary_view: "binary",
  large_list: "list",
  list_view: "list",
  large_list_view: "list",
};

/** Two names for one time zone make no difference. */
export function sameType(a: DataType, b: DataType): boolean {
  if (a.name === "timestamp" && b.name === "timestamp")
    return a.unit === b.unit && sameZone(a.timezone, b.timezone);
  return isDeepStrictEqual(a, b);
}

function fits(fixed: DataType, posted: DataType): boolean {
  if (fixed.name === "map" && posted.name === "map") return !fixed.keysSorted || Boolean(posted.keysSorted);
  const plain = (type: DataType) => ({ ...type, name: PLAIN_TYPES[type.name] ?? type.name });
  return sameType(plain(fixed), plain(posted));
}

/**
 * Gives the bits available for indexing the field's distinct values within one row. No row holds 2^31 values,
 * so 31 is no limit.
 */
function indexBits(field: Field): number {
  const bits = layersOf(field).map(({ dictionary }) =>
    dictionary ? (dictionary.index.bitWidth ?? 0) - (dictionary.index.signed ? 1 : 0) : 31,
  );
  return Math.min(31, ...bits);
}

/**
 * For each fixed field, gives the position of the posted field with the same name. Fields that share a name
 * are paired in order.
 */
export function pairByName(fixed: readonly Field[], posted: readonly Field[]): (number | undefined)[] {
  const positions = new Map<string, number[]>();
  for (let position = posted.length - 1; position >= 0; position--) {
    const { name } = itemAt(posted, position);
    const others = positions.get(name);
    if (others) others.push(position);
    else positions.set(name, [position]);
  }
  return fixed.map(({ name }) => positions.get(name)?.pop());
}

function isOrdered(field: Field): boolean {
  return layersOf(field).some(({ dictionary }) => dictionary?.ordered);
}

interface Place {
  readonly path: string;
  readonly inList: boolean;
  /**
   * Marks a map's entries struct, whose fields are matched by position, or a map's key. Neither may be null.
   */
  readonly role?: "entries" | "key";
}

function refuse(fixed: Field, posted: Field, path: string): never {
  const remedy =
    valuesOf(fixed).type.name === "null"
      ? "If the first batch held only nulls there, start a shuffle with PUT /schema and the column's real type."
      : "Cast the column before sending it.";
  mismatch(
    `Column ${quote(path)} is ${typeName(posted)} in this batch and ${typeName(fixed)} in the shuffle's schema. ${remedy}`,
  );
}

function matchField(fixed: Field, posted: Field, source: number, place: Place): Match {
  const target = valuesOf(fixed);
  const given = valuesOf(posted);
  const isNull = given.type.name === "null";
  const narrowed = !fixed.nullable && target.type.name !== "null" && (posted.nullable || isNull);
  const nulls = place.role ? "malformed" : narrowed ? "mismatch" : "allowed";
  // A union has no null of its own.
  if (isNull && target.type.name !== "union") return { source, nulls, children: [] };

  const tooManyValues = place.inList && indexBits(posted) > indexBits(fixed);
  if (!fits(target.type, given.type) || target.children.length !== given.children.length || tooManyValues) {
    refuse(fixed, posted, place.path);
  }
  checkFieldMetadata(fixed, posted, place.path);
  if (isOrdered(posted) && !isOrdered(fixed)) {
    mismatch(
      `Column ${quote(place.path)} is an ordered dictionary in this batch and ${typeName(fixed)} in the shuffle's ` +
        "schema, so its order would be lost. Make it unordered, or start a shuffle in which it is ordered.",
    );
  }
  const { name } = target.type;
  const byName = name === "struct" && place.role !== "entries";
  const sources = byName ? pairByName(target.children, given.children) : [...target.children.keys()];
  const children = target.children.map((child, position) => {
    const from = sources[position] ?? refuse(fixed, posted, place.path);
    return matchField(child, itemAt(given.children, from), from, {
      path: pathOf(place.path, child.name),
      inList: place.inList || (name !== "struct" && name !== "union"),
      role: name === "map" ? "entries" : place.role === "entries" && position === 0 ? "key" : undefined,
    });
  });
  return { source, nulls, children };
}

function matchColumn(fixed: Schema, field: Field, posted: Schema, source: number): Match {
  const given = itemAt(posted.fields, source);
  const match = matchField(field, given, source, { path: pathOf(undefined, field.name), inList: false });
  checkColumnMetadata(fixed, field, posted, given);
  return match.nulls === "allowed" && nullsMakeFloats(fixed, posted, field)
    ? { ...match, nulls: "floats" }
    : match;
}

/**
 * Matches each column of the shuffle's schema to a posted one, or throws `schema-mismatch`. Nulls in a column
 * that allows none are found later, when the rows are read.
 */
export function matchSchemas(fixed: Schema, posted: Schema): SchemaMatch {
  refuseNamedRange(posted);
  const sources = pairByName(fixed.fields, posted.fields);
  let labels: RowLabels | undefined;
  const children = fixed.fields.map((field, position): Match => {
    const source = sources[position];
    if (source !== undefined) return matchColumn(fixed, field, posted, source);
    labels = field === unnamedIndexOf(fixed) ? rowLabelsOf(posted) : undefined;
    if (labels) return { source: posted.fields.length, nulls: "allowed", children: [] };
    return mismatch(
      `The batch lacks the column ${quote(field.name)}, which is ${typeName(field)} in the shuffle's schema. ` +
        "Send every column in every batch.",
    );
  });
  const used = new Set(sources);
  const extra = posted.fields.find(
    (field, position) => !used.has(position) && field !== unnamedIndexOf(posted),
  );
  if (extra) {
    mismatch(
      `The batch has a column ${quote(extra.name)} of type ${typeName(extra)} that the shuffle's schema lacks. ` +
        "Drop it before sending.",
    );
  }
  return { source: 0, nulls: "allowed", children, labels };
}

/** Whether names, types and nullability are all the same. Metadata is not compared. */
export function sameFields(a: readonly Field[], b: readonly Field[]): boolean {
  const own = ({ name, nullable, dictionary }: Field) => ({ name, nullable, dictionary });
  return (
    a.length === b.length &&
    a.every((field, position) => {
      const other = itemAt(b, position);
      return (
        isDeepStrictEqual(own(field), own(other)) &&
        sameType(field.type, other.type) &&
        sameFields(field.children, other.children)
      );
    })
  );
}
