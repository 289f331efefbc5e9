/** The rules by which a change is judged, where they depend on when it was first judged. */

import { MAX_ATTEMPT_BATCHES, MAX_OPEN_ATTEMPTS, MAX_WRITERS, REMEMBERED_BATCHES } from "../limits.js";

export interface Rules {
  readonly maxWriters: number;
  readonly maxOpenAttempts: number;
  readonly maxAttemptBatches: number;
  /** A batch without an attempt is refused if its number is further than this behind its writer's highest. */
  readonly maxBatchesBehind: number;
  /** A writer's receipts are kept at least this far behind its highest batch number. */
  readonly rememberedBatches: number;
  /** Whether an aborted attempt is remembered, so that it takes no more batches. */
  readonly remembersAborts: boolean;
}

/** For a change that is submitted now. */
export const CURRENT_RULES: Rules = {
  maxWriters: MAX_WRITERS,
  maxOpenAttempts: MAX_OPEN_ATTEMPTS,
  maxAttemptBatches: MAX_ATTEMPT_BATCHES,
  maxBatchesBehind: REMEMBERED_BATCHES,
  rememberedBatches: REMEMBERED_BATCHES,
  remembersAborts: true,
};

/** For a change that has been accepted already. It passed the limits of its day, so none applies again. */
export const ACCEPTED_RULES: Rules = {
  ...CURRENT_RULES,
  maxWriters: Number.POSITIVE_INFINITY,
  maxOpenAttempts: Number.POSITIVE_INFINITY,
  maxAttemptBatches: Number.POSITIVE_INFINITY,
  maxBatchesBehind: Number.POSITIVE_INFINITY,
};

/**
 * For a journal record without the mark `accepted`. The first release journaled a change before it judged it, so only
 * that release's rules give its verdicts again. They are part of data folder format 1, and must never change.
 */
export const UNMARKED_RULES: Rules = {
  maxWriters: 1_000_000,
  maxOpenAttempts: 64,
  maxAttemptBatches: 1_000_000,
  maxBatchesBehind: 4096,
  rememberedBatches: 4096,
  remembersAborts: false,
};
