/** A schema as `native/arrow/type.h` has it, which explains the fields. */

import { type Field, pathOf, type Schema, type TypeName } from "../../../protocol/arrow/schema/field.js";
import { flatTypeOf } from "../../../protocol/arrow/schema/flat-types.js";
import type { FlatType } from "../../../protocol/flat-type.js";

const KIND = {
  flat: 0,
  list: 1,
  listView: 2,
  fixedList: 3,
  struct: 4,
  sparseUnion: 5,
  denseUnion: 6,
  dictionary: 7,
  runEnd: 8,
} as const;

export interface NativeType {
  readonly kind: number;
  readonly name: string;
  readonly nullable: boolean;
  readonly children: readonly NativeType[];
  readonly flat?: FlatType;
  readonly width?: number;
  readonly typeIds?: readonly number[];
  readonly dictionary?: number;
  readonly ordered?: boolean;
}

const NESTED: Partial<Record<TypeName, Pick<NativeType, "kind" | "width">>> = {
  list: { kind: KIND.list, width: 4 },
  map: { kind: KIND.list, width: 4 },
  large_list: { kind: KIND.list, width: 8 },
  list_view: { kind: KIND.listView, width: 4 },
  large_list_view: { kind: KIND.listView, width: 8 },
  struct: { kind: KIND.struct },
  run_end_encoded: { kind: KIND.runEnd },
};

function layoutOf({ type }: Field): Pick<NativeType, "kind" | "width" | "flat" | "typeIds"> {
  if (type.name === "fixed_size_list") return { kind: KIND.fixedList, width: type.size };
  if (type.name === "union")
    return { kind: type.dense ? KIND.denseUnion : KIND.sparseUnion, typeIds: type.typeIds };
  return NESTED[type.name] ?? { kind: KIND.flat, flat: flatTypeOf(type) };
}

function convert(field: Field, parent?: string): NativeType {
  const { nullable, dictionary } = field;
  const name = pathOf(parent, field.name);
  const values = {
    ...layoutOf(field),
    name,
    nullable,
    children: field.children.map((child) => convert(child, name)),
  };
  if (!dictionary) return values;
  const { number, index, ordered } = dictionary;
  return {
    kind: KIND.dictionary,
    name,
    nullable,
    children: [values],
    flat: flatTypeOf(index),
    dictionary: number,
    ordered,
  };
}

export function nativeType(schema: Schema): NativeType {
  return {
    kind: KIND.struct,
    name: "",
    nullable: false,
    children: schema.fields.map((field) => convert(field)),
  };
}
