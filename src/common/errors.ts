/** Reads what a `catch` caught, which can be any value. */

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Gives the fields that Node puts on a system error, such as `code`. Those that `error` lacks are undefined. */
export function systemFieldsOf(error: unknown): Partial<NodeJS.ErrnoException> {
  return error instanceof Error ? error : {};
}
