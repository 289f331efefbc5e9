/** What libraries keep in a schema's metadata to interpret its columns. */
import { MAX_DEPTH } from "../limits.js";
import { type Field, type Schema, valuesOf } from "../schema/field.js";
import { sameZone } from "../schema/zones.js";
import { isExtension, type Meanings, sparkTypeNotes } from "./field-meanings.js";
import { canonicalJson, entryOf, itemsOf, membersOf, memoized, parseJson } from "./json.js";
import { pandasFrameOf } from "./pandas.js";

type Note = [aspect: string, setting: unknown];
/** Reads one library's part of a schema's metadata, and returns what gives its notes on a column. */
type Library = (schema: Schema) => (column: Field) => Note[];

const jsonOf = ({ metadata }: Schema, key: string) => membersOf(parseJson(entryOf(metadata, key)));
const own = (members: unknown, name: string) =>
  Object.hasOwn(membersOf(members), name) ? membersOf(members)[name] : undefined;

/** The dtypes that show a column's values as Arrow has them, and differ only in how pandas holds them. */
const PLAIN_DTYPE =
  /^((u?int|float)\d+|bool(ean)?|object|category|str(ing)?(\[\w+\])?|(datetime|timedelta)64.*|.*\[pyarrow\])$/is;

const pandas: Library = (schema) => (field) => {
  const column = pandasFrameOf(schema)?.columns.get(field.name);
  // An extension type decides the dtype itself.
  if (!column || isExtension(field)) return [];
  const { type } = valuesOf(field);
  const changesZone = type.name === "timestamp" && !sameZone(column.zone ?? type.timezone, type.timezone);
  return [
    ["pandas dtype", PLAIN_DTYPE.test(column.dtype) || field.dictionary ? undefined : column.dtype],
    ["pandas time zone", changesZone ? column.zone : undefined],
  ];
};

/** GeoParquet's metadata, which GeoPandas also writes to Feather. Its bounds and geometry types vary with the rows. */
const geoParquet: Library = (schema) => {
  const { columns } = jsonOf(schema, "geo");
  return ({ name }) => {
    const { encoding, crs, edges, orientation, epoch } = membersOf(own(columns, name));
    return [
      ["geometry encoding", encoding],
      ["coordinate system", crs],
      ["geometry edges", edges === "planar" ? undefined : edges],
      ["polygon orientation", orientation],
      ["coordinate epoch", epoch],
    ];
  };
};

/** The Spark types that are stored as another: intervals as integers, and collated or padded text as strings. */
const SPARK_ONLY_TYPE = /^(interval |string collate |(var)?char\()/;

/** Lists what a Spark type, in its JSON form, says beyond the Arrow type that it is stored as. */
function sparkOnly(type: unknown, path: string, depth: number): string[] {
  if (typeof type === "string") return SPARK_ONLY_TYPE.test(type) ? [`${path}${type}`] : [];
  if (type === undefined || depth > MAX_DEPTH) return [];
  const members = membersOf(type);
  if (members.type === "udt") return [`${path}${canonicalJson(members.pyClass ?? members.class)}`];
  return [
    ...["elementType", "keyType", "valueType"].flatMap((part) =>
      sparkOnly(members[part], `${path}${part}: `, depth + 1),
    ),
    ...itemsOf(members.fields).flatMap((field) =>
      sparkOnlyOfField(field, `${path}${canonicalJson(membersOf(field).name)?.slice(0, 80)}: `, depth + 1),
    ),
  ];
}

function sparkOnlyOfField(field: unknown, path: string, depth: number): string[] {
  const { type, metadata } = membersOf(field);
  const notes = sparkTypeNotes(metadata).filter(([, setting]) => setting !== undefined);
  return [...sparkOnly(type, path, depth), ...notes.map(([, setting]) => path + canonicalJson(setting))];
}

/** Spark's own schema, which it writes to Parquet and which stays in a table that is read from there. */
const spark: Library = (schema) => {
  const { fields } = jsonOf(schema, "org.apache.spark.sql.parquet.row.metadata");
  const byName = new Map(itemsOf(fields).map((field) => [membersOf(field).name, field]));
  return ({ name }) => [
    ["Spark type", sparkOnlyOfField(byName.get(name), "", 0).sort().join(", ") || undefined],
  ];
};

/** Lists the names that a Hugging Face feature gives to integers. */
function classLabels(feature: unknown, depth: number): unknown[] {
  if (typeof feature !== "object" || feature === null || depth > MAX_DEPTH) return [];
  const { _type, names } = membersOf(feature);
  if (_type === "ClassLabel") return [names];
  return Object.values(feature).flatMap((part) => classLabels(part, depth + 1));
}

const huggingFace: Library = (schema) => {
  const { features } = membersOf(jsonOf(schema, "huggingface").info);
  return ({ name }) => {
    const labels = classLabels(own(features, name), 0);
    return [["class labels", labels.length > 0 ? labels : undefined]];
  };
};

const LIBRARIES = [pandas, geoParquet, spark, huggingFace];

/** Gives the meanings of each of a schema's columns. */
export const columnMeanings = memoized((schema: Schema): ((column: Field) => Meanings) => {
  const readers = schema.metadata.length > 0 ? LIBRARIES.map((library) => library(schema)) : [];
  return memoized((column: Field) => {
    const notes = readers.flatMap((read) => read(column)).filter(([, setting]) => setting !== undefined);
    const textOf = (setting: unknown) => (typeof setting === "string" ? setting : canonicalJson(setting));
    return new Map(notes.map(([aspect, setting]) => [aspect, textOf(setting) ?? ""]));
  });
});
