/** What libraries keep in a field's metadata to interpret its values. Any key that is not named here is a remark. */
import { type Field, layersOf, type Metadata } from "../schema/field.js";
import { canonicalJson, entryOf, isObject, itemsOf, membersOf, memoized, parseJson } from "./json.js";

/** Each aspect of a column's meaning, named as a message prints it, with its setting. Defaults are left out. */
export type Meanings = ReadonlyMap<string, string>;

/** Keys whose values count byte for byte. */
const ASPECTS = new Map([
  ["ARROW:extension:name", "extension type"],
  ["_PL_ENUM_VALUES2", "Polars Enum"],
  ["_PL_ENUM_VALUES", "Polars Enum mark"],
  ["_PL_CATEGORICAL2", "Polars Categories"],
  ["_PL_CATEGORICAL", "Polars ordering"],
  ["_PL_EMPTY_STRUCT", "Polars mark of an empty struct"],
  ["variant", "Spark variant mark"],
  ["geometry", "Spark geometry mark"],
  ["geography", "Spark geography mark"],
  ["srid", "SRID"],
]);

/** What Polars assumes of a dictionary that has no such key. */
const DEFAULTS = new Map([
  ["_PL_CATEGORICAL2", "0;0;u32;"],
  ["_PL_CATEGORICAL", "physical"],
]);

/** Spark's own keys, such as the precision of a time, start with this. */
const SPARK_PREFIX = "SPARK::";
/** The metadata of Spark's `StructField`, which is mostly remarks. */
const SPARK_JSON = "SPARK::metadata::json";

/** The members of a `StructField`'s metadata that are part of its type. */
export function sparkTypeNotes(metadata: unknown): [aspect: string, setting: unknown][] {
  const { __COLLATIONS, __CHAR_VARCHAR_TYPE_STRING, ml_attr } = membersOf(metadata);
  return [
    ["Spark collation", __COLLATIONS],
    ["Spark character type", __CHAR_VARCHAR_TYPE_STRING],
    ["Spark ML labels", membersOf(ml_attr).vals],
  ];
}

/** Whether a parameter of an extension type says what leaving it out would. */
function isDefault(name: string, value: unknown): boolean {
  if (name === "permutation") return itemsOf(value).every((axis, position) => axis === position);
  return value === null || (name === "edges" && value === "planar");
}

/** Most extension types write their parameters as JSON, in which spacing and the order of members mean nothing. */
function parametersOf(text: string | undefined): string | undefined {
  const json = parseJson(text);
  if (!isObject(json)) return canonicalJson(json) ?? (text || undefined);
  const given = Object.entries(json).filter(([name, value]) => !isDefault(name, value));
  return given.length === 0 ? undefined : (canonicalJson(Object.fromEntries(given)) ?? text);
}

/** The metadata of a field and of the values behind its run-end encodings. */
function metadataOf(field: Field): Metadata {
  return layersOf(field).flatMap(({ metadata }) => metadata);
}

export function isExtension(field: Field): boolean {
  return fieldMeanings(field).has("extension type");
}

export const fieldMeanings = memoized((field: Field): Meanings => {
  const metadata = metadataOf(field);
  const meanings = new Map<string, string>();
  const add = (aspect: string | undefined, setting: string | undefined) => {
    if (aspect !== undefined && setting !== undefined && !meanings.has(aspect)) meanings.set(aspect, setting);
  };
  for (const [key, value] of metadata) {
    const isSparks = key.startsWith(SPARK_PREFIX) && key !== SPARK_JSON;
    if (value !== DEFAULTS.get(key)) add(isSparks ? `metadata ${key.slice(0, 80)}` : ASPECTS.get(key), value);
  }
  add("extension parameters", parametersOf(entryOf(metadata, "ARROW:extension:metadata")));
  for (const [aspect, setting] of sparkTypeNotes(parseJson(entryOf(metadata, SPARK_JSON))))
    add(aspect, canonicalJson(setting));
  return meanings;
});
