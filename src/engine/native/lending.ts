const loans = new Set<object>();

/**
 * A native job borrows the typed arrays that it is given, and the garbage collector cannot see that. This keeps
 * `borrowed` reachable until the job has ended. Pool memory needs no such care.
 */
export async function lending<Result>(borrowed: object, job: Promise<Result>): Promise<Result> {
  const loan = { borrowed };
  loans.add(loan);
  try {
    return await job;
  } finally {
    loans.delete(loan);
  }
}
