/** ISO 8601 dates, times and durations, as exact seconds. Each reader gives undefined for anything else. */
import { type Decimal, MAX_NUMBER_LENGTH } from "./quantity.js";

export const SECONDS_PER_DAY = 86_400;

const INSTANT = /^(\d{4}|[+-]\d{4,6})-(\d\d)-(\d\d)(?:[T ]([\d:.,]+) ?(Z|UTC|[+-][\d:]+)?)?$/i;
const TIME = /^([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?$/;
const OFFSET = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d))?$/;
const DURATION =
  /^(-?)P(?!$)(?:(\d+)W)?(?:(\d+)D)?(?:T(?!$)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:[.,](\d+))?S)?)?$/i;

function match(pattern: RegExp, literal: unknown): (string | undefined)[] | null {
  return typeof literal === "string" && literal.length <= MAX_NUMBER_LENGTH ? pattern.exec(literal) : null;
}

function seconds(whole: bigint, fraction: string): Decimal {
  return { digits: BigInt(`${whole}${fraction}`), exponent: -fraction.length };
}

/** Seconds since midnight. */
export function readTime(literal: unknown): Decimal | undefined {
  const parts = match(TIME, literal);
  if (!parts) return undefined;
  const [, hour, minute, second = "0", fraction = ""] = parts;
  return seconds(BigInt(Number(hour) * 3600 + Number(minute) * 60 + Number(second)), fraction);
}

function offsetSeconds(zone: string): number | undefined {
  if (/^(Z|UTC)$/i.test(zone)) return 0;
  const parts = OFFSET.exec(zone);
  if (!parts) return undefined;
  const [, sign, hours, minutes = "0"] = parts;
  return (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60);
}

/** Seconds since 1970 in UTC. A date alone is its midnight, and with no offset the time is in UTC. */
export function readInstant(literal: unknown): Decimal | undefined {
  const parts = match(INSTANT, literal);
  if (!parts) return undefined;
  const [, year, month, day, clock = "00:00", zone = "Z"] = parts;
  const midnight = new Date(0);
  midnight.setUTCFullYear(Number(year), Number(month) - 1, Number(day));
  const time = readTime(clock);
  const offset = offsetSeconds(zone);
  // A day that the month does not have rolls over into another month.
  if (midnight.getUTCMonth() !== Number(month) - 1 || !time || offset === undefined) return undefined;
  const start = BigInt(midnight.getTime() / 1000 - offset);
  return { digits: start * 10n ** BigInt(-time.exponent) + time.digits, exponent: time.exponent };
}

/** Weeks, days of 24 hours, hours, minutes and seconds. Years and months have no fixed length. */
export function readDuration(literal: unknown): Decimal | undefined {
  const parts = match(DURATION, literal);
  if (!parts) return undefined;
  const units = [7 * SECONDS_PER_DAY, SECONDS_PER_DAY, 3600, 60, 1];
  const whole = units.reduce((sum, unit, at) => sum + BigInt(parts[at + 2] ?? 0) * BigInt(unit), 0n);
  const { digits, exponent } = seconds(whole, parts[7] ?? "");
  return { digits: parts[1] ? -digits : digits, exponent };
}
