import { checkWhole } from "../protocol/checks.js";
import { CroupierError } from "../protocol/errors.js";
import { checkId } from "../protocol/ids.js";
import type { ShuffleStatus, WriterStatus } from "../protocol/types.js";
import { nameSome } from "./errors.js";
import { onEach, type Server } from "./server.js";
import type { Report } from "./summary.js";
import type { SealOptions } from "./types.js";

export function committedWriters(servers: readonly Server[]): Promise<WriterStatus[][]> {
  return onEach(servers, (server) => server.list<WriterStatus>("/writers"));
}

function named(label: string, writers: readonly string[]): string {
  return writers.length > 0 ? ` ${label}: ${nameSome(writers)}.` : "";
}

function checkCommits(expected: number | ReadonlySet<string>, committed: ReadonlySet<string>): void {
  const count = typeof expected === "number" ? expected : expected.size;
  const differences =
    typeof expected === "number"
      ? ""
      : named(
          "Missing",
          [...expected].filter((writer) => !committed.has(writer)),
        ) +
        named(
          "Not expected",
          [...committed].filter((writer) => !expected.has(writer)),
        );
  if (count === committed.size && differences === "") return;
  throw new CroupierError(
    "incomplete",
    `The seal expects ${count} writers, and ${committed.size} have committed an attempt.${differences} ` +
      "Nothing was sealed. Seal once exactly the job's writers have committed.",
  );
}

/**
 * Gives the number of writers that each server's seal must find. All servers are checked before any is
 * sealed, since a seal cannot be undone.
 */
async function countsFor(servers: readonly Server[], writers: SealOptions["writers"]): Promise<number[]> {
  if (writers === undefined) return [];
  const expected = Array.isArray(writers)
    ? new Set(writers.map((writer) => checkId("writer", writer)))
    : checkWhole("The number of writers", writers);
  if (typeof expected !== "number") for (const server of servers) server.writers = [...expected];
  if (typeof expected === "number" && servers.length === 1) return [expected];
  const lists = await committedWriters(servers);
  checkCommits(expected, new Set(lists.flat().map(({ writer }) => writer)));
  return lists.map((list) => list.length);
}

export async function seal(servers: readonly Server[], { writers }: SealOptions): Promise<Report[]> {
  const counts = await countsFor(servers, writers);
  return onEach(servers, async (server, index) => ({
    ...(await server.json<ShuffleStatus>({
      method: "POST",
      path: "/seal",
      json: { writers: counts[index] },
      patient: true,
    })),
    url: server.url,
  }));
}
