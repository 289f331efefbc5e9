import { hasCode } from "../../protocol/errors.js";
import { onEach, type Server } from "../server.js";

/**
 * Gives `others` the schema of the first server, which takes `proposed` if it has none. Left alone, each
 * server would take that of its own first batch, and their parts of a partition might not join.
 */
export async function shareSchema(
  [first]: readonly Server[],
  others: readonly Server[],
  proposed: Uint8Array[],
  signal?: AbortSignal,
): Promise<void> {
  if (!first || others.length === 0) return;
  const get = () => first.bytes({ method: "GET", path: "/schema", signal });
  const put = (server: Server, body: Uint8Array[]) =>
    server.bytes({ method: "PUT", path: "/schema", body, signal });
  const agreed = await get().catch(async (error) => {
    if (!hasCode(error, "not-found")) throw error;
    try {
      await put(first, proposed);
    } catch (refusal) {
      // It was sealed with no rows, and another server's writers are being run again.
      if (hasCode(refusal, "sealed")) return Buffer.concat(proposed);
      // Another writer came first. Whether this one's rows fit is for its batches to show.
      if (!hasCode(refusal, "schema-mismatch")) throw refusal;
      return get().catch(() => Promise.reject(refusal));
    }
    return get();
  });
  await onEach(others, (server) => put(server, [agreed]));
}
