import { itemAt } from "./collections.js";

const MAX_QUOTED_LENGTH = 80;

/** Formats a value for an error message: on one line, and truncated if it is long. */
export function quote(value: unknown): string {
  const text = textOf(value);
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text;
}

function textOf(value: unknown): string {
  if (typeof value === "number") return String(value);
  if (typeof value === "bigint") return `${value}n`;
  try {
    return JSON.stringify(value) ?? typeof value;
  } catch {
    return Array.isArray(value) ? "a list" : "an object";
  }
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let row = 0; row < a.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < b.length; column++) {
      const replace = itemAt(above, column) + (a[row] === b[column] ? 0 : 1);
      const insertOrDelete = Math.min(itemAt(above, column + 1), itemAt(current, column)) + 1;
      current.push(Math.min(replace, insertOrDelete));
    }
    above = current;
  }
  return itemAt(above, b.length);
}

/**
 * Gives ` Did you mean "x"?` if `word` looks like a typo for one of the choices, and otherwise an empty
 * string.
 */
export function didYouMean(word: string, choices: readonly string[]): string {
  if (word.length > MAX_QUOTED_LENGTH) return "";
  const plain = (text: string) => text.toLowerCase().replace(/[^a-z0-9]/g, "");
  const typed = plain(word);
  const slip = choices.find((choice) => plain(choice) === typed);
  const within = (edits: number) => choices.find((choice) => editDistance(typed, plain(choice)) <= edits);
  const overlap = (a: string, b: string) => b.length >= 3 && a.includes(b);
  const best =
    slip ??
    within(1) ??
    (typed.length > 3 ? within(2) : undefined) ??
    choices.find((choice) => overlap(typed, plain(choice)) || overlap(plain(choice), typed));
  return best === undefined ? "" : ` Did you mean ${quote(best)}?`;
}
