import type { Command } from "commander";
import type { Status } from "../../client/index.js";
import { sum } from "../../common/collections.js";
import { type ConnectFlags, clientCommand, connect } from "../connect.js";
import { counted, describeRows, formatBytes, formatCount, formatTable } from "../format.js";
import { type Result, run } from "../run.js";

const MAX_LISTED_PARTITIONS = 16;
const BAR_CELLS = 30;

type Flags = ConnectFlags & { all?: boolean };

/** All partitions in order, or the largest of many, with bars that show skew. */
function describePartitions({ partitions }: Status, all: boolean | undefined): string {
  const numbered = partitions.map((partition, number) => ({ ...partition, number }));
  const largest = numbered.toSorted((a, b) => b.rows - a.rows);
  const mostRows = Math.max(1, largest[0]?.rows ?? 0);
  const listed =
    all || numbered.length <= MAX_LISTED_PARTITIONS ? numbered : largest.slice(0, MAX_LISTED_PARTITIONS);
  const rows = listed.map(({ number, rows, bytes, pages }) => [
    ...[String(number), formatCount(rows), formatBytes(bytes), formatCount(pages)],
    "#".repeat(Math.ceil((BAR_CELLS * rows) / mostRows)),
  ]);
  const table = formatTable([["PARTITION", "ROWS", "SIZE", "PAGES"], ...rows], [0, 1, 2, 3]);
  return listed === numbered ? table : `${table}\nThese are the largest. --all lists every partition.`;
}

function describeSkew({ partitions }: Status): string {
  const mean = sum(partitions, ({ rows }) => rows) / partitions.length;
  const most = partitions.reduce((largest, { rows }) => Math.max(largest, rows), 0);
  return mean === 0 ? "" : `, the largest ${(most / mean).toFixed(1)} times the mean`;
}

async function status(id: string, flags: Flags): Promise<Result> {
  const shuffle = await (await connect(flags)).open(id);
  const [status, writers] = await Promise.all([shuffle.status(), shuffle.writers()]);
  const { state, spec, rows, bytes, servers } = status;
  const facts = formatTable([
    ["Shuffle", `${id}, ${state}${spec.durable ? ", durable" : ""}`],
    ["Holds", describeRows(spec)],
    ["Rows", `${formatCount(rows)}, with ${formatBytes(bytes)} in published pages`],
    ["Partitions", formatCount(spec.partitions) + describeSkew(status)],
    ["Writers", `${formatCount(writers.length)} committed`],
    ...servers.map((server) => ["Server", `${server.url}, ${server.state}, ${counted(server.rows, "row")}`]),
  ]);
  return { json: { ...status, writers }, text: `${facts}\n\n${describePartitions(status, flags.all)}` };
}

export function statusCommand(): Command {
  return clientCommand("status", "show a shuffle and the sizes of its partitions", [
    "croupier status flights",
    "croupier status flights --json | jq '.partitions[3].rows'",
  ])
    .argument("<id>", "the shuffle")
    .option("--all", `list every partition, not only the ${MAX_LISTED_PARTITIONS} largest`)
    .action((id, flags) => run(flags, () => status(id, flags)));
}
