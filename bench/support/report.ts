/** Results as Markdown tables. */
import { median } from "./measure.js";

export function table(title: string, columns: readonly string[]): (...cells: (string | number)[]) => void {
  console.log(`\n### ${title}\n\n| ${columns.join(" | ")} |\n|${"---|".repeat(columns.length)}`);
  return (...cells) => console.log(`| ${cells.map((cell) => cell.toLocaleString("en-US")).join(" | ")} |`);
}

/** The median, with the lowest and the highest. */
export function spread(values: readonly number[], digits = 2): string {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)].map((value) =>
    value.toFixed(digits),
  );
  return `${middle} (${low}–${high})`;
}

/** Judges the median against a target that it must reach. */
export function atLeast(values: readonly number[], target: number): string {
  return `${target}: ${median(values) >= target ? "met" : "missed"}`;
}

export function atMost(value: number, target: number): string {
  return `${target}: ${value <= target ? "met" : "missed"}`;
}

/** In GB/s, by the median. */
export function rate(bytes: number, times: readonly number[]): string {
  return (bytes / median(times) / 1e9).toFixed(2);
}
