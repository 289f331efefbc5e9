import { hasCode } from "../../protocol/errors.js";
import { onEach, type Server } from "../server.js";

async function hasColumns(server: Server, signal: AbortSignal | undefined): Promise<boolean> {
  // This read fails unless the shuffle is sealed. An open one could still get a schema and rows.
  await server.bytes({ method: "GET", path: "/partitions/0", query: { from: 0, to: 0 }, signal });
  try {
    await server.bytes({ method: "GET", path: "/schema", signal });
    return true;
  } catch (error) {
    if (hasCode(error, "not-found")) return false;
    throw error;
  }
}

/**
 * Gives the servers that a query should go to. A server that no writer used has no schema, and would refuse
 * any column name.
 */
export async function queriedServers(servers: readonly Server[], signal?: AbortSignal) {
  if (servers.length === 1) return servers;
  const have = await onEach(servers, (server) => hasColumns(server, signal));
  return have.includes(true) ? servers.filter((_, index) => have[index]) : servers;
}
