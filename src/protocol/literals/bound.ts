/** Places a literal among the values of a column's type, exactly. */

import { quote } from "../../common/wording.js";
import { CroupierError } from "../errors.js";
import type { FlatType, KeyField } from "../flat-type.js";
import { literalKindOf, UNIT_DIGITS, type Value } from "./kinds.js";
import { type Decimal, type Quantity, roundUp } from "./quantity.js";
import { SECONDS_PER_DAY } from "./temporal.js";

/**
 * Where a literal falls among the values of a column's type. It mirrors `native/columns/ordering.h`, which
 * shows how comparisons use it.
 */
export interface Bound {
  /**
   * The least value of the type that is not below the literal, as the column stores it; but a float of any
   * width is a double, and a boolean is one byte. Undefined if the literal is above every value.
   */
  readonly ceiling: Uint8Array | undefined;
  /** The ceiling equals the literal. */
  readonly exact: boolean;
}

export interface ParsedLiteral extends Bound {
  /** For comparing it with other literals of the same column. */
  readonly value: Value;
}

const ABOVE_ALL: Bound = { ceiling: undefined, exact: false };

function integerRange({ kind, width }: FlatType): [min: bigint, max: bigint] {
  if (kind === "bool") return [0n, 1n];
  const count = 1n << BigInt(8 * width);
  return kind === "uint" ? [0n, count - 1n] : [-count / 2n, count / 2n - 1n];
}

function integerBytes(integer: bigint, { width }: FlatType): Uint8Array {
  const bytes = new Uint8Array(Math.max(width, 1));
  for (let at = 0, rest = integer; at < bytes.length; at++, rest >>= 8n) bytes[at] = Number(rest & 0xffn);
  return bytes;
}

/** Converts a value to the column's own unit, such as milliseconds or hundredths, and rounds it up. */
function toSteps(value: Decimal, type: FlatType): ReturnType<typeof roundUp> {
  if (type.kind === "decimal") return roundUp(value, type.scale ?? 0);
  if (!["date", "time", "timestamp", "duration"].includes(type.kind)) return roundUp(value, 0);
  const unit = type.unit ?? "second";
  return roundUp(value, UNIT_DIGITS[unit], unit === "day" ? BigInt(SECONDS_PER_DAY) : 1n);
}

function integerBound(value: Quantity, type: FlatType): Bound {
  const [min, max] = integerRange(type);
  const belowAll = () => ({ ceiling: integerBytes(min, type), exact: false });
  if (typeof value === "number") return value < 0 ? belowAll() : ABOVE_ALL;
  const { integer, exact } = toSteps(value, type);
  if (integer > max) return ABOVE_ALL;
  return integer < min ? belowAll() : { ceiling: integerBytes(integer, type), exact };
}

/** A string of digits alone is an exact integer. Any other literal stands for the nearest double. */
function floatBound(value: Quantity, literal: unknown): Bound {
  const nearest = typeof value === "number" ? value : Number(`${value.digits}e${value.exponent}`);
  let [exact, roundedDown] = [true, false];
  if (typeof value === "object" && !Number.isFinite(nearest)) {
    [exact, roundedDown] = [false, nearest < 0];
  } else if (typeof literal === "string" && /^[+-]?\d+$/.test(literal)) {
    [exact, roundedDown] = [BigInt(nearest) === BigInt(literal), BigInt(nearest) < BigInt(literal)];
  }
  const ceiling = Buffer.alloc(8);
  ceiling.writeDoubleLE(nearest);
  if (roundedDown) ceiling.writeBigInt64LE(ceiling.readBigInt64LE() + (nearest < 0 ? -1n : 1n));
  return { ceiling, exact };
}

/** Whether JSON may have rounded this number from one value of the column to another. */
function mayBeRounded(literal: unknown, value: Quantity, type: FlatType): boolean {
  if (typeof literal !== "number" || typeof value === "number") return false;
  if (Math.abs(literal) <= Number.MAX_SAFE_INTEGER) return false;
  const [min, max] = integerRange(type);
  const steps = Number(toSteps(value, type).integer);
  return steps >= Number(min) && steps <= Number(max);
}

/** Throws `invalid-request`, naming the column, if the literal is of the wrong kind for it. */
export function parseLiteral(literal: unknown, field: KeyField): ParsedLiteral {
  const { type } = field;
  const refusal = (reason: string) =>
    new CroupierError(
      "invalid-request",
      `${quote(literal)} cannot be compared with ${quote(field.name)}, of type ${field.typeName}. ${reason}`,
    );
  // A column typed null has no values, so nothing reaches any bound.
  if (type?.kind === "null") return { ...ABOVE_ALL, value: Number.NaN };
  const kind = literalKindOf(field);
  if (!type || !kind) throw refusal("That type has no order: choose another column.");
  const value = kind.read(literal);
  if (value === undefined) throw refusal(`Write ${kind.expected}.`);
  if (value instanceof Uint8Array) return { ceiling: value, exact: true, value };
  const isFloat = type.kind === "float";
  if (!isFloat && mayBeRounded(literal, value, type)) {
    throw refusal("A JSON number of 2^53 or more loses digits: write it as a string.");
  }
  const { ceiling, exact } = isFloat ? floatBound(value, literal) : integerBound(value, type);
  return { ceiling, exact, value };
}
