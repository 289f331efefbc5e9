/** The types that describe an Arrow schema. They follow Arrow's own metadata closely. */

/** The types in the order of their tags, from 1. */
export const TYPE_NAMES = [
  "null",
  "int",
  "float",
  "binary",
  "string",
  "bool",
  "decimal",
  "date",
  "time",
  "timestamp",
  "interval",
  "list",
  "struct",
  "union",
  "fixed_size_binary",
  "fixed_size_list",
  "map",
  "duration",
  "large_binary",
  "large_string",
  "large_list",
  "run_end_encoded",
  "binary_view",
  "string_view",
  "list_view",
  "large_list_view",
] as const;

export type TypeName = (typeof TYPE_NAMES)[number];

/** Enums and booleans are numbers here, as they are in the metadata. */
export interface Parameters {
  bitWidth?: number;
  signed?: number;
  precision?: number;
  scale?: number;
  unit?: number;
  dense?: number;
  size?: number;
  keysSorted?: number;
}

type Scalar = readonly [name: keyof Parameters, bytes: 1 | 2 | 4, absent: number];

/**
 * The scalar fields that begin each type's FlatBuffers table, in order. A timestamp's zone and a union's ids
 * are field 1 of theirs.
 */
export const TYPE_SCALARS: Partial<Record<TypeName, readonly Scalar[]>> = {
  int: [
    ["bitWidth", 4, 0],
    ["signed", 1, 0],
  ],
  float: [["precision", 2, 0]],
  decimal: [
    ["precision", 4, 0],
    ["scale", 4, 0],
    ["bitWidth", 4, 128],
  ],
  date: [["unit", 2, 1]],
  time: [
    ["unit", 2, 1],
    ["bitWidth", 4, 32],
  ],
  timestamp: [["unit", 2, 0]],
  interval: [["unit", 2, 0]],
  duration: [["unit", 2, 1]],
  union: [["dense", 2, 0]],
  fixed_size_binary: [["size", 4, 0]],
  fixed_size_list: [["size", 4, 0]],
  map: [["keysSorted", 1, 0]],
};

export interface DataType extends Readonly<Parameters> {
  readonly name: TypeName;
  readonly timezone?: string;
  readonly typeIds?: readonly number[];
}

/** Keys and values need not be UTF-8, so they are held as Latin-1, with one character for each byte. */
export type Metadata = readonly (readonly [key: string, value: string])[];

export interface DictionaryEncoding {
  /**
   * Dictionaries are numbered from 0, and nested ones come before the one that contains them. Fields of a
   * posted schema may share a number.
   */
  readonly number: number;
  readonly index: DataType;
  readonly ordered: boolean;
}

export interface Field {
  readonly name: string;
  readonly nullable: boolean;
  /** For a dictionary-encoded field, this is the type of its values. */
  readonly type: DataType;
  readonly children: readonly Field[];
  readonly dictionary: DictionaryEncoding | undefined;
  readonly metadata: Metadata;
}

export interface Schema {
  readonly fields: readonly Field[];
  readonly metadata: Metadata;
}

/**
 * Unwraps run-end encodings. Gives the field and then the values field of each encoding, so the last has the
 * values' own type.
 */
export function layersOf(field: Field): Field[] {
  const values = field.type.name === "run_end_encoded" ? field.children[1] : undefined;
  return values ? [field, ...layersOf(values)] : [field];
}

export function valuesOf(field: Field): Field {
  return layersOf(field).at(-1) ?? field;
}

const MAX_PATH_LENGTH = 120;

/** Gives the dotted path by which error messages name a field. */
export function pathOf(parent: string | undefined, name: string): string {
  const path = parent === undefined ? name : `${parent}.${name}`;
  return path.length > MAX_PATH_LENGTH ? `${path.slice(0, MAX_PATH_LENGTH)}...` : path;
}

/**
 * Gives every dictionary-encoded field a dictionary number of its own. Returns the new schema and the count
 * of dictionaries.
 */
export function unshareDictionaries(schema: Schema): { schema: Schema; dictionaries: number } {
  let dictionaries = 0;
  const unshare = (field: Field): Field => {
    const children = field.children.map(unshare);
    const dictionary = field.dictionary && { ...field.dictionary, number: dictionaries++ };
    return { ...field, children, dictionary };
  };
  const fields = schema.fields.map(unshare);
  return { schema: { fields, metadata: schema.metadata }, dictionaries };
}
