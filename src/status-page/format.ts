/** Figures as people read them. */

const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const rounded = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const exact = (value: number): string => whole.format(value);
export const compact = (value: number): string => brief.format(value);
export const percent = (share: number): string => `${rounded.format(100 * share)}%`;
export const times = (ratio: number): string => `${ratio < 10 ? ratio.toFixed(1) : exact(ratio)}×`;
export const plural = (count: number, noun: string): string =>
  `${exact(count)} ${noun}${count === 1 ? "" : "s"}`;

export function bytes(value: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(value, 1)) / 10), BYTE_UNITS.length - 1);
  const scaled = value / 1024 ** power;
  return `${power === 0 || scaled >= 100 ? exact(scaled) : rounded.format(scaled)} ${BYTE_UNITS[power]}`;
}

export function duration(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 2 * 86_400) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86_400)} days`;
}
