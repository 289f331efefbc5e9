import { quote } from "../common/wording.js";
import { CroupierError } from "./errors.js";

/** Returns the value, or throws `invalid-request`. */
export function checkWhole(name: string, value: unknown, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  throw new CroupierError("invalid-request", `${name} is ${quote(value)}. Give a whole number ${range}.`);
}

/** Throws for an unknown option, so that a mistyped one is not silently ignored. */
export function checkNames(what: string, options: object, known: readonly string[]): void {
  for (const name in options) {
    if (known.includes(name)) continue;
    throw new CroupierError(
      "invalid-request",
      `${what} has no option ${quote(name)}. It takes ${known.join(", ")}.`,
    );
  }
}
