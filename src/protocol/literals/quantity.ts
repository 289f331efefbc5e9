/** Parses and compares decimal numbers exactly. */

/** `digits` times ten to the `exponent`. */
export interface Decimal {
  readonly digits: bigint;
  readonly exponent: number;
}

/** An exact decimal, or a JavaScript number for the infinities and NaN. NaN sorts above everything. */
export type Quantity = Decimal | number;

/**
 * Any double can be written within this length and with an exponent of three digits. The limits keep bigint
 * powers of ten small.
 */
export const MAX_NUMBER_LENGTH = 400;
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;
const INFINITY = /^([+-]?)inf(?:inity)?$/i;

/**
 * Parses a number or a numeric string, or gives undefined. A double is read as its shortest decimal form, so
 * 0.1 is exactly a tenth.
 */
export function readNumber(literal: unknown): Quantity | undefined {
  if (typeof literal === "number") {
    return Number.isSafeInteger(literal)
      ? { digits: BigInt(literal), exponent: 0 }
      : readNumber(String(literal));
  }
  if (typeof literal !== "string" || literal.length > MAX_NUMBER_LENGTH) return undefined;
  const match = NUMBER.exec(literal);
  if (match) {
    const [, sign, whole, fraction = "", exponent = "0"] = match;
    return { digits: BigInt(`${sign}${whole}${fraction}`), exponent: Number(exponent) - fraction.length };
  }
  if (literal.toLowerCase() === "nan") return Number.NaN;
  const infinity = INFINITY.exec(literal);
  return infinity ? Number(`${infinity[1]}Infinity`) : undefined;
}

/** Negative, zero or positive. */
export function compareQuantities(a: Quantity, b: Quantity): number {
  if (typeof a === "number" || typeof b === "number") {
    const tier = (value: Quantity) =>
      typeof value !== "number" ? 0 : Number.isNaN(value) ? 2 : Math.sign(value);
    return tier(a) - tier(b);
  }
  if (a.exponent === b.exponent) return Number(a.digits > b.digits) - Number(a.digits < b.digits);
  const exponent = Math.min(a.exponent, b.exponent);
  const aligned = (value: Decimal) => value.digits * 10n ** BigInt(value.exponent - exponent);
  return Math.sign(Number(aligned(a) - aligned(b)));
}

/** The least integer that is not below `value * 10^shift / divisor`, and whether it equals that. */
export function roundUp(value: Decimal, shift: number, divisor = 1n): { integer: bigint; exact: boolean } {
  // The exponent is clamped to keep the powers small. Beyond these bounds, any result is below one or above
  // every column's range.
  const exponent = Math.max(-2 * MAX_NUMBER_LENGTH, Math.min(value.exponent + shift, 100));
  if (exponent === 0 && divisor === 1n) return { integer: value.digits, exact: true };
  const numerator = value.digits * 10n ** BigInt(Math.max(exponent, 0));
  const denominator = divisor * 10n ** BigInt(Math.max(-exponent, 0));
  const remainder = numerator % denominator;
  return { integer: numerator / denominator + (remainder > 0n ? 1n : 0n), exact: remainder === 0n };
}
