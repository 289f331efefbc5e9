/** Converts Arrow's types to the engine's `FlatType`. */
import type { FlatType, TimeUnit } from "../../flat-type.js";
import type { DataType, TypeName } from "./field.js";

const TIME_UNITS: readonly TimeUnit[] = ["second", "milli", "micro", "nano"];
const MAX_DECIMAL_DIGITS: Readonly<Record<number, number>> = { 32: 9, 64: 18, 128: 38, 256: 76 };

/** Each gives false for parameters that Arrow does not define. */
const FLAT_TYPES: Partial<Record<TypeName, (type: Required<DataType>) => FlatType | false>> = {
  null: () => ({ kind: "null", width: 0 }),
  bool: () => ({ kind: "bool", width: 0 }),
  int: ({ bitWidth, signed }) =>
    [8, 16, 32, 64].includes(bitWidth) && { kind: signed ? "int" : "uint", width: bitWidth / 8 },
  float: ({ precision }) => precision >= 0 && precision <= 2 && { kind: "float", width: 2 << precision },
  decimal: ({ bitWidth, precision, scale }) =>
    precision >= 1 &&
    precision <= (MAX_DECIMAL_DIGITS[bitWidth] ?? 0) && {
      kind: "decimal",
      width: bitWidth / 8,
      precision,
      scale,
    },
  date: ({ unit }) =>
    (unit === 0 || unit === 1) && { kind: "date", width: 4 << unit, unit: unit ? "milli" : "day" },
  time: ({ unit, bitWidth }) =>
    unit in TIME_UNITS &&
    bitWidth === (unit < 2 ? 32 : 64) && { kind: "time", width: bitWidth / 8, unit: TIME_UNITS[unit] },
  timestamp: ({ unit, timezone }) =>
    unit in TIME_UNITS && {
      kind: "timestamp",
      width: 8,
      unit: TIME_UNITS[unit],
      ...(timezone && { timezone }),
    },
  duration: ({ unit }) => unit in TIME_UNITS && { kind: "duration", width: 8, unit: TIME_UNITS[unit] },
  interval: ({ unit }) => unit >= 0 && unit <= 2 && { kind: "interval", width: 4 << unit },
  fixed_size_binary: ({ size }) => size >= 0 && { kind: "fixed-binary", width: size },
  binary: () => ({ kind: "binary", width: 4, text: false }),
  string: () => ({ kind: "binary", width: 4, text: true }),
  large_binary: () => ({ kind: "binary", width: 8, text: false }),
  large_string: () => ({ kind: "binary", width: 8, text: true }),
  binary_view: () => ({ kind: "view", width: 16, text: false }),
  string_view: () => ({ kind: "view", width: 16, text: true }),
};

export function isFlat(type: DataType): boolean {
  return type.name in FLAT_TYPES;
}

/** Undefined for a nested type, and for parameters that Arrow does not define. */
export function flatTypeOf(type: DataType): FlatType | undefined {
  return FLAT_TYPES[type.name]?.(type as Required<DataType>) || undefined;
}
