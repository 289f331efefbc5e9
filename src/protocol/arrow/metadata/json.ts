/** Reads the JSON that libraries keep in Arrow's metadata. Anybody may have written it, so nothing here throws. */
import { isUtf8 } from "node:buffer";
import type { Metadata } from "../schema/field.js";

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"?`;
/** Python writes NaN and the infinities as bare words, and integers with more digits than a double holds. */
const STRING_OR_NUMBER = new RegExp(String.raw`${STRING}|NaN|-?Infinity|-?\d[\d.eE+-]*`, "gs");
const STRING_OR_PUNCTUATION = new RegExp(String.raw`${STRING}|[[\]{},:]`, "gs");
const NEEDS_QUOTES = /^(NaN|-?Infinity|-?\d{16,})$/;

export function entryOf(metadata: Metadata, key: string): string | undefined {
  return metadata.find(([name]) => name === key)?.[1];
}

/** Parses a metadata value, or gives undefined if it is not JSON. Numbers that JavaScript lacks become strings. */
export function parseJson(value: string | undefined): unknown {
  if (value === undefined) return undefined;
  const bytes = Buffer.from(value, "latin1");
  if (!isUtf8(bytes)) return undefined;
  const quoted = (token: string) => (NEEDS_QUOTES.test(token) ? `"${token}"` : token);
  try {
    return JSON.parse(bytes.toString().replace(STRING_OR_NUMBER, quoted));
  } catch {
    return undefined;
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The value if it is an object, and else an empty one. */
export function membersOf(value: unknown): Record<string, unknown> {
  return isObject(value) ? value : {};
}

/** The value if it is a list, and else an empty one. */
export function itemsOf(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

/** Text that is the same for equal values, whatever the order of their members. Undefined if they nest too deep. */
export function canonicalJson(value: unknown): string | undefined {
  const sorted = (_: string, part: unknown) =>
    isObject(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part;
  try {
    return JSON.stringify(value, sorted);
  } catch {
    return undefined;
  }
}

/** Replaces one member's value in the text of a JSON object, and leaves every other byte as it is. */
export function withMember(text: string, name: string, value: unknown): string {
  const ascii = JSON.stringify(value).replace(
    /[\u0080-\uffff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  let depth = 0;
  let previous = "";
  let start: number | undefined;
  for (const { 0: token, index } of text.matchAll(STRING_OR_PUNCTUATION)) {
    if (depth === 1 && start !== undefined && (token === "," || token === "}"))
      return `${text.slice(0, start)} ${ascii}${text.slice(index)}`;
    if (depth === 1 && token === ":" && parseJson(previous) === name) start = index + 1;
    if (token === "[" || token === "{") depth++;
    if (token === "]" || token === "}") depth--;
    previous = token;
  }
  return text;
}

/** Makes a function of a schema or a field compute its result once, since every batch is compared with the same one. */
export function memoized<Key extends object, Result>(compute: (key: Key) => Result): (key: Key) => Result {
  const results = new WeakMap<Key, Result>();
  return (key) => {
    if (!results.has(key)) results.set(key, compute(key));
    return results.get(key) as Result;
  };
}
