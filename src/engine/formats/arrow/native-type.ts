/** Converts a schema to the tree of physical types that native code works with. */

import { type Field, pathOf, type Schema, type TypeName } from "../../../protocol/arrow/schema/field.js";
import { flatTypeOf } from "../../../protocol/arrow/schema/flat-types.js";
import type { NativeType } from "../../native/arrow.js";

const NESTED: Partial<Record<TypeName, Pick<NativeType, "kind" | "width">>> = {
  list: { kind: "list", width: 4 },
  map: { kind: "list", width: 4 },
  large_list: { kind: "list", width: 8 },
  list_view: { kind: "list-view", width: 4 },
  large_list_view: { kind: "list-view", width: 8 },
  struct: { kind: "struct" },
  run_end_encoded: { kind: "run-end" },
};

function physicalTypeOf({ type }: Field): Pick<NativeType, "kind" | "width" | "flat" | "typeIds"> {
  if (type.name === "fixed_size_list") return { kind: "fixed-list", width: type.size };
  if (type.name === "union")
    return { kind: type.dense ? "dense-union" : "sparse-union", typeIds: type.typeIds };
  return NESTED[type.name] ?? { kind: "flat", flat: flatTypeOf(type) };
}

function convert(field: Field, parent?: string): NativeType {
  const { nullable, dictionary } = field;
  const name = pathOf(parent, field.name);
  const values: NativeType = {
    ...physicalTypeOf(field),
    name,
    nullable,
    children: field.children.map((child) => convert(child, name)),
  };
  if (!dictionary) return values;
  const { number, index, ordered } = dictionary;
  return {
    kind: "dictionary",
    name,
    nullable,
    children: [values],
    flat: flatTypeOf(index),
    dictionary: number,
    ordered,
  };
}

/** Native code sees a schema as one struct, whose children are the columns. */
export function nativeType(schema: Schema): NativeType {
  return {
    kind: "struct",
    name: "",
    nullable: false,
    children: schema.fields.map((field) => convert(field)),
  };
}
