import { didYouMean, quote } from "../../../common/wording.js";
import type { FlatType, KeyField } from "../../flat-type.js";
import { mismatch } from "../refusals.js";
import { type Field, type Schema, valuesOf } from "./field.js";
import { flatTypeOf, isFlat } from "./flat-types.js";
import { typeName } from "./type-name.js";

const NAMES_TO_SHOW = 20;

/** Undefined if the field is or holds a map, whose equal values may differ in order, or a union. */
function leavesOf(field: Field): FlatType[] | undefined {
  const { type, children } = valuesOf(field);
  const flat = flatTypeOf(type);
  if (flat) return [flat];
  if (type.name === "map" || type.name === "union") return undefined;
  const leaves = children.map(leavesOf);
  return leaves.every((each) => each !== undefined) ? leaves.flat() : undefined;
}

export function keyFieldOf(field: Field): KeyField {
  const values = valuesOf(field);
  const extension = [...field.metadata, ...values.metadata].find(([key]) => key === "ARROW:extension:name");
  return {
    name: field.name,
    typeName: typeName(field),
    type: flatTypeOf(values.type),
    leaves: isFlat(values.type) ? undefined : leavesOf(field),
    extension: extension?.[1],
  };
}

/** The position of a key column. Throws `schema-mismatch` unless exactly one has the name. */
export function findKeyColumn({ fields }: Schema, name: string): number {
  const names = fields.map((field) => field.name);
  const position = names.indexOf(name);
  if (position < 0) {
    const shown = names.slice(0, NAMES_TO_SHOW);
    const list = shown.map(quote).join(", ") + (names.length > shown.length ? ", ..." : "");
    const hint = didYouMean(
      name,
      shown.map((other) => other.slice(0, 80)),
    );
    mismatch(`The key column ${quote(name)} is not in the schema, which has ${list || "no columns"}.${hint}`);
  }
  if (names.lastIndexOf(name) !== position) {
    mismatch(`The key ${quote(name)} is ambiguous: several columns have that name. Rename all but one.`);
  }
  return position;
}
