/** The boundaries of the `range` partitioner. */

import { itemAt } from "../common/collections.js";
import { quote } from "../common/wording.js";
import { CroupierError } from "./errors.js";
import type { KeyField } from "./flat-type.js";
import { type Bound, parseLiteral } from "./literals/bound.js";
import { ALL_KINDS, compareValues, type Value } from "./literals/kinds.js";

/** The index of the first value that is not above the one before it, or -1. */
function firstOutOfOrder(values: readonly Value[]): number {
  return values.findIndex((value, at) => at > 0 && compareValues(itemAt(values, at - 1), value) >= 0);
}

function outOfOrder(literals: readonly unknown[], at: number, context: string): CroupierError {
  return new CroupierError(
    "invalid-request",
    `The "boundaries" do not ascend${context}: ${quote(literals[at])} at index ${at} is not above ` +
      `${quote(literals[at - 1])}. Sort them, and drop repeats.`,
  );
}

/** Throws `invalid-request` unless they are of the key's kind and ascend. */
export function parseBoundaries(literals: readonly unknown[], key: KeyField): Bound[] {
  const parsed = literals.map((literal) => parseLiteral(literal, key));
  const at = key.type?.kind === "null" ? -1 : firstOutOfOrder(parsed.map(({ value }) => value));
  if (at >= 0) throw outOfOrder(literals, at, ` for ${quote(key.name)}, of type ${key.typeName}`);
  return parsed;
}

/**
 * Adds a hint to an ordering error. One mistyped date or number makes the whole list compare as text, which
 * sorts differently.
 */
function slipAmong(literals: readonly unknown[]): string {
  for (const { read, expected } of ALL_KINDS) {
    const slip = literals.find((literal) => read(literal) === undefined);
    if (slip !== undefined && literals.some((literal) => read(literal) !== undefined)) {
      return ` as text (and ${quote(slip)} is not ${expected})`;
    }
  }
  return "";
}

/** Throws `invalid-request` for boundaries that no column could take, before the key's type is known. */
export function checkUntypedBoundaries(literals: readonly unknown[]): void {
  let furthest = -1;
  for (const kind of ALL_KINDS) {
    if (literals.length > 0 && kind.read(literals[0]) === undefined) continue;
    const values = literals.map((literal) => kind.read(literal));
    if (!values.every((value) => value !== undefined)) continue;
    const at = firstOutOfOrder(values);
    if (at < 0) return;
    furthest = Math.max(furthest, at);
  }
  const allStrings = literals.every((literal) => typeof literal === "string");
  if (furthest >= 0) throw outOfOrder(literals, furthest, allStrings ? slipAmong(literals) : "");
  throw new CroupierError(
    "invalid-request",
    `The "boundaries" ${quote(literals)} are not all of one kind. Write them all as values of the key column.`,
  );
}
