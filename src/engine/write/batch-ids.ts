import { checkNames, checkWhole } from "../../protocol/checks.js";
import { CroupierError } from "../../protocol/errors.js";
import { checkId } from "../../protocol/ids.js";
import type { Spec } from "../../protocol/spec.js";
import type { BatchIds } from "../../protocol/types.js";
import type { NumberedBatch } from "../state/ledger.js";
import { checksumNow } from "../storage/checksums.js";

/** Checks a writer's id, and that the writer belongs to this server. */
export function checkWriter(writer: unknown, { shard }: Spec): string {
  const id = checkId("writer", writer);
  if (!shard) return id;
  const [index, servers] = shard;
  const home = checksumNow(Buffer.from(id)) % servers;
  if (home === index) return id;
  throw new CroupierError(
    "conflict",
    `Writer "${id}" belongs to server ${home} of ${servers}, and this is server ${index}. Send it to server ${home}.`,
  );
}

export function checkNonce(nonce: unknown): string | undefined {
  return nonce === undefined ? undefined : checkId("nonce", nonce);
}

/** Checks a batch's ids. Returns undefined for a batch that has none. */
export function checkBatchIds(ids: BatchIds, spec: Spec): NumberedBatch | undefined {
  checkNames("A batch", ids, ["writer", "attempt", "batch", "nonce"]);
  const { writer, attempt, batch } = ids;
  if (writer === undefined && attempt === undefined && batch === undefined) return undefined;
  if (writer === undefined || batch === undefined) {
    throw new CroupierError(
      "invalid-request",
      `The batch has no "${writer === undefined ? "writer" : "batch"}". Give "writer" and "batch" together, with or without "attempt", or none of the three.`,
    );
  }
  return {
    batch: checkWhole("The batch number", batch),
    attempt: attempt === undefined ? undefined : checkId("attempt", attempt),
    writer: checkWriter(writer, spec),
    nonce: checkNonce(ids.nonce),
  };
}
