/**
 * Checks of what the code itself has promised, as opposed to checks of input. They are always on, so each must be
 * cheap. The engine answers a failed one by failing the shuffle that it concerns, and goes on serving the others.
 */

export class AssertionFailure extends Error {
  override readonly name: string = "AssertionFailure";

  constructor(expectation: string) {
    super(`This is a bug in Croupier, which expected that ${expectation}. Please report it.`);
  }
}

/** `expectation` completes the sentence "Croupier expected that ...". */
export function assert(condition: unknown, expectation: string): asserts condition {
  if (!condition) throw new AssertionFailure(expectation);
}

/** Returns a value that the types allow to be undefined and the logic does not. `what` is a noun phrase. */
export function defined<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new AssertionFailure(`${what} exists`);
  return value;
}
