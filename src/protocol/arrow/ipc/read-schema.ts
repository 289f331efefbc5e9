/** Reads and checks a schema, so that native code can trust its types. */
import { isUtf8 } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import { itemAt } from "../../../common/collections.js";
import { quote } from "../../../common/wording.js";
import { MAX_DEPTH, MAX_FIELDS, MAX_METADATA_BYTES, MAX_SCHEMA_GROWTH } from "../limits.js";
import { malformed, tooMany, unsupported } from "../refusals.js";
import {
  type DataType,
  type DictionaryEncoding,
  type Field,
  type Metadata,
  type Parameters,
  pathOf,
  type Schema,
  TYPE_NAMES,
  TYPE_SCALARS,
  type TypeName,
} from "../schema/field.js";
import { flatTypeOf, isFlat } from "../schema/flat-types.js";
import type { Frame } from "./framing.js";
import type { Table } from "./table.js";

export interface PostedSchema extends Schema {
  readonly bigEndian: boolean;
  /** The number of fields, nested ones included. */
  readonly fieldCount: number;
  /** Maps each dictionary id in the metadata to its `DictionaryEncoding.number`. */
  readonly dictionaryNumbers: ReadonlyMap<bigint, number>;
}

/** Roughly the fewest bytes that a field and a metadata entry take in a FlatBuffer that shares nothing. */
const FIELD_BYTES = 64;
const ENTRY_BYTES = 32;
const MAX_UNION_ID = 127;
const POLARS_INT_BITS = 128;
const INT32: DataType = { name: "int", bitWidth: 32, signed: 1 };

function scalarsOf(name: TypeName, table: Table | undefined): Parameters {
  const parameters: Parameters = {};
  for (const [field, [key, bytes, absent]] of (TYPE_SCALARS[name] ?? []).entries()) {
    const value = table?.int(field, bytes, absent) ?? absent;
    parameters[key] = bytes === 1 ? Number(value !== 0) : value;
  }
  return parameters;
}

function hasLegalChildren(type: DataType, children: readonly Field[]): boolean {
  const [first] = children;
  if (isFlat(type)) return !first;
  switch (type.name) {
    case "struct":
      return true;
    case "union": {
      const ids = new Set(type.typeIds?.filter((id) => id >= 0 && id <= MAX_UNION_ID));
      return (
        (type.dense === 0 || type.dense === 1) &&
        ids.size === children.length &&
        ids.size === type.typeIds?.length
      );
    }
    case "map":
      return (
        children.length === 1 &&
        first?.type.name === "struct" &&
        first.children.length === 2 &&
        !first.dictionary
      );
    case "run_end_encoded":
      return (
        children.length === 2 && first?.type.signed === 1 && first.type.bitWidth !== 8 && !first.dictionary
      );
    default:
      return children.length === 1 && (type.size ?? 0) >= 0;
  }
}

/** Some writers call a map's entries or keys nullable, which other readers refuse. */
function withoutNullKeys(entries: Field): Field {
  const children = entries.children.map((child, position) =>
    position ? child : { ...child, nullable: false },
  );
  return { ...entries, nullable: false, children };
}

/** Whether the values of two fields can be read from one dictionary. */
function sameValues(a: Field, b: Field): boolean {
  return (
    isDeepStrictEqual(a.type, b.type) &&
    a.children.length === b.children.length &&
    a.children.every((child, position) => {
      const other = itemAt(b.children, position);
      return isDeepStrictEqual(child.dictionary, other.dictionary) && sameValues(child, other);
    })
  );
}

class SchemaReader {
  readonly dictionaryNumbers = new Map<bigint, number>();
  readonly #firstUsers: Field[] = [];
  readonly #limitBytes: number;
  #bytes = 0;
  fieldCount = 0;

  constructor(metadataBytes: number) {
    this.#limitBytes = Math.min(MAX_METADATA_BYTES / 2, MAX_SCHEMA_GROWTH * metadataBytes);
  }

  /**
   * Counts bytes against the schema's limit. Many FlatBuffer offsets can point at the same data, so a small
   * message could expand without bound.
   */
  #spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > this.#limitBytes) {
      tooMany("The schema", this.#limitBytes, "bytes of fields, names and metadata", "Send less metadata.");
    }
  }

  #bytesOf(table: Table, field: number, elementBytes = 1): Buffer {
    const bytes = table.bytes(field, elementBytes);
    this.#spend(bytes.length);
    return bytes;
  }

  #text(table: Table, field: number): string {
    const bytes = this.#bytesOf(table, field);
    return isUtf8(bytes) ? bytes.toString() : malformed("the schema has a name that is not UTF-8");
  }

  metadata(table: Table, field: number): Metadata {
    return Array.from(table.tables(field), (entry) => {
      this.#spend(ENTRY_BYTES);
      return [this.#bytesOf(entry, 0).toString("latin1"), this.#bytesOf(entry, 1).toString("latin1")];
    });
  }

  #type(field: Table, path: string, children: readonly Field[]): DataType {
    const tag = field.int(2, 1);
    if (tag <= 0) malformed(`column ${quote(path)} has no type`);
    const name =
      TYPE_NAMES[tag - 1] ??
      unsupported(
        `Column ${quote(path)} has the Arrow type number ${tag}, which is unknown. Cast it to another.`,
      );
    const table = field.table(3);
    const type = { name, ...scalarsOf(name, table) };
    if (name === "timestamp") return { ...type, timezone: table ? this.#text(table, 1) : "" };
    if (name === "int" && type.bitWidth === POLARS_INT_BITS) {
      unsupported(
        `Column ${quote(path)} has integers of ${POLARS_INT_BITS} bits, which Polars has and Arrow lacks. ` +
          "Cast those values first, as with cast(pl.Decimal(38, 0)) or cast(pl.String).",
      );
    }
    if (name !== "union") return type;
    if (children.length === 0) unsupported(`Column ${quote(path)} is a union of no types. Drop it.`);
    const ids = table ? this.#bytesOf(table, 1, 4) : Buffer.alloc(0);
    const typeIds = Array.from({ length: ids.length / 4 }, (_, index) => ids.readInt32LE(4 * index));
    return { ...type, typeIds: typeIds.length > 0 ? typeIds : [...children.keys()] };
  }

  #dictionary(table: Table, values: Field, path: string): DictionaryEncoding {
    const indexTable = table.table(1);
    const index: DataType = indexTable ? { name: "int", ...scalarsOf("int", indexTable) } : INT32;
    if (!flatTypeOf(index)) malformed(`column ${quote(path)} has indexes of ${index.bitWidth} bits`);
    const id = table.id(0);
    const number = this.dictionaryNumbers.get(id) ?? this.#firstUsers.push(values) - 1;
    this.dictionaryNumbers.set(id, number);
    const firstUser = itemAt(this.#firstUsers, number);
    if (firstUser !== values && !sameValues(firstUser, values)) {
      malformed(`column ${quote(path)} shares dictionary ${id} with a column of another type`);
    }
    return { number, index, ordered: table.bool(2) };
  }

  field(table: Table, parent: string | undefined, depth: number): Field {
    if (++this.fieldCount > MAX_FIELDS) {
      tooMany(
        "The schema",
        MAX_FIELDS,
        "columns and nested fields",
        "Pack some into a list or a binary column.",
      );
    }
    this.#spend(FIELD_BYTES);
    const name = this.#text(table, 0);
    const path = pathOf(parent, name);
    if (depth > MAX_DEPTH) tooMany(`Column ${quote(path)}`, MAX_DEPTH, "levels of nesting", "Flatten it.");
    const children = Array.from(table.tables(5), (child) => this.field(child, path, depth + 1));
    const type = this.#type(table, path, children);
    if ((isFlat(type) && !flatTypeOf(type)) || !hasLegalChildren(type, children)) {
      malformed(
        `column ${quote(path)} has the type ${quote(type)} and ${children.length} children, which do not fit`,
      );
    }
    const field: Field = {
      name,
      nullable: table.bool(1),
      type,
      children: type.name === "map" ? children.map(withoutNullKeys) : children,
      dictionary: undefined,
      metadata: this.metadata(table, 6),
    };
    const dictionary = table.table(4);
    return dictionary ? { ...field, dictionary: this.#dictionary(dictionary, field, path) } : field;
  }
}

export function readSchema({ header, metadata }: Frame): PostedSchema {
  const endianness = header.int(0, 2);
  if (endianness !== 0 && endianness !== 1) malformed(`the schema has the unknown byte order ${endianness}`);
  const reader = new SchemaReader(metadata.bytes);
  return {
    fields: Array.from(header.tables(1), (field) => reader.field(field, undefined, 1)),
    metadata: reader.metadata(header, 2),
    bigEndian: endianness === 1,
    fieldCount: reader.fieldCount,
    dictionaryNumbers: reader.dictionaryNumbers,
  };
}
