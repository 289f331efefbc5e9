/** The ids of shuffles, writers and attempts. Their characters are safe in a URL, a header and a log. */

import { quote } from "../common/wording.js";
import { CroupierError } from "./errors.js";
import { MAX_ID_LENGTH } from "./limits.js";

/** Use `ID_PATTERN.source` in a JSON schema. */
export const ID_PATTERN = new RegExp(`^[A-Za-z0-9][A-Za-z0-9._-]{0,${MAX_ID_LENGTH - 1}}$`);

/** Returns the id, or throws `invalid-request`. `kind` is what it names, such as "shuffle". */
export function checkId(kind: string, id: unknown): string {
  if (typeof id === "string" && ID_PATTERN.test(id)) return id;
  const length = typeof id === "string" && id.length > MAX_ID_LENGTH ? ` (${id.length} characters)` : "";
  throw new CroupierError(
    "invalid-request",
    `The ${kind} id ${quote(id)}${length} is not valid. ` +
      `Use 1 to ${MAX_ID_LENGTH} of A-Z a-z 0-9 . _ - and start with a letter or a digit.`,
  );
}

/** Returns the start of an id, or throws `invalid-request`. An empty one is refused, since it would match every id. */
export function checkPrefix(prefix: unknown): string {
  if (typeof prefix === "string" && ID_PATTERN.test(prefix)) return prefix;
  throw new CroupierError(
    "invalid-request",
    `The prefix ${quote(prefix)} is not the start of an id. Give at least the first character of the ids that are meant.`,
  );
}
