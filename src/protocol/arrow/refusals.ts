import { CroupierError } from "../errors.js";

export function malformed(fault: string): never {
  throw new CroupierError(
    "invalid-batch",
    `The Arrow data is malformed: ${fault}. Check the program that wrote it.`,
  );
}

export function unsupported(detail: string): never {
  throw new CroupierError("unsupported", detail);
}

export function mismatch(detail: string): never {
  throw new CroupierError("schema-mismatch", detail);
}

/** Throws `too-large`, saying that `subject` has more than `limit` of `things`. */
export function tooMany(subject: string, limit: number, things: string, remedy: string): never {
  throw new CroupierError("too-large", `${subject} has more than the limit of ${limit} ${things}. ${remedy}`);
}
