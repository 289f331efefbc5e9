import { hasCode } from "../../protocol/errors.js";
import { onEach, type Server } from "../server.js";

/**
 * Copies the first server's schema to `others`. If the first has none, it gets `proposed`. Without this, each
 * server would fix its schema from its own first batch, and their parts of a partition might not join.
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
      // The first server was sealed with no rows, and the writers of another server are being run again.
      if (hasCode(refusal, "sealed")) return Buffer.concat(proposed);
      // Another writer set a schema first. The server will check this writer's batches against that one.
      if (!hasCode(refusal, "schema-mismatch")) throw refusal;
      return get().catch(() => Promise.reject(refusal));
    }
    return get();
  });
  await onEach(others, (server) => put(server, [agreed]));
}
