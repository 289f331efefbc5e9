export type TimeUnit = "day" | "second" | "milli" | "micro" | "nano";

/** A type with no children. Mirrors `native/columns/flat_column.h`, which explains the fields. */
export interface FlatType {
  readonly kind:
    | "null"
    | "bool"
    | "int"
    | "uint"
    | "float"
    | "decimal"
    | "date"
    | "time"
    | "timestamp"
    | "duration"
    | "interval"
    | "binary"
    | "view"
    | "fixed-binary";
  readonly width: number;
  readonly unit?: TimeUnit;
  readonly timezone?: string;
  readonly precision?: number;
  readonly scale?: number;
  readonly text?: boolean;
}

/**
 * Describes a column for use as a key. Any dictionary or run-end encoding is unwrapped to the type of its
 * values.
 */
export interface KeyField {
  readonly name: string;
  /** The column's whole type, as a message should print it. */
  readonly typeName: string;
  /** Undefined for a nested column. */
  readonly type: FlatType | undefined;
  /** For a column that nests only structs and lists, the flat types inside it. */
  readonly leaves?: readonly FlatType[];
  /** The name of its extension type, such as `arrow.uuid`. */
  readonly extension?: string;
}
