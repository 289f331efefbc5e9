/** Which changes can alter each other's verdicts, and so cannot be judged until the earlier one has been applied. */

import type { Change } from "./changes.js";

function writerOf(change: Change): string | undefined {
  if (change.type === "batch") return change.ids?.writer;
  return change.type === "commit" || change.type === "abort" ? change.writer : undefined;
}

const dependsOnSeal = ({ type }: Change): boolean =>
  ["batch", "commit", "abort", "format", "seal"].includes(type);

/**
 * Changes of different writers never interfere, nor do different batches of one attempt, so those can share a sync.
 * Together they may pass a limit by as many as are in flight, which does no harm.
 */
export function interfere(one: Change, other: Change): boolean {
  if (one.type === "seal") return dependsOnSeal(other);
  if (other.type === "seal") return dependsOnSeal(one);
  if (one.type === "release" && other.type === "release") return one.partition === other.partition;
  const writer = writerOf(one);
  if (writer === undefined || writer !== writerOf(other)) return false;
  if (one.type !== "batch" || other.type !== "batch") return true;
  return one.ids?.attempt !== other.ids?.attempt || one.ids?.batch === other.ids?.batch;
}
