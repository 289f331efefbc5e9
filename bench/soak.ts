/**
 * Runs a mixed load that spills against `croupier serve`, checks every row, and judges whether memory and files
 * stay flat.
 *
 *     npm run build && node --import tsx bench/soak.ts [minutes]
 */
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Job, type JobPlan } from "../test/crash/job.js";
import { serve } from "../test/crash/serve.js";
import { scratchFolder } from "../test/support/command.js";
import { Seeded } from "../test/support/seeded.js";
import { type Caller, MIB } from "../test/support/server.js";
import { table } from "./support/report.js";

const MINUTES = Number(process.argv[2] ?? 10);
const SAMPLE_MS = 500;
/** The last third's peak may be this many times the middle third's, plus the figure's slack. The first warms up. */
const GROWTH = 1.15;

/** The first stores one and a half times the pool before it is read. Together they write about 10 MiB a second. */
const LANES: JobPlan[] = [
  { id: "spilled", durable: false, follows: false, batches: 32, batchRows: 4096, pauseMs: 400 },
  { id: "durable", durable: true, follows: true, batches: 20, batchRows: 1000, pauseMs: 400 },
  { id: "brief", durable: false, follows: true, batches: 3, batchRows: 200, pauseMs: 150 },
];

interface Figure {
  readonly name: string;
  readonly slack: number;
  readonly samples: number[];
  read(): number | Promise<number>;
}

function figuresOf(pid: number | undefined, folder: string, caller: Caller): Figure[] {
  const rss = () => Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024;
  const gauge = (name: string) => async () => (await caller.metric(name)) / MIB;
  return [
    { name: "RSS, MiB", slack: 0, read: rss },
    { name: "Open files and sockets", slack: 4, read: () => readdirSync(`/proc/${pid}/fd`).length },
    { name: "Files in the data folder", slack: 2, read: () => readdirSync(folder).length },
    { name: "Pool, MiB", slack: 0, read: gauge("croupier_pool_used_bytes") },
    { name: "Disk, MiB", slack: 16, read: gauge("croupier_disk_used_bytes") },
  ].map((figure) => ({ ...figure, samples: [] }));
}

/** Prints a figure's peak in each third of the run, and gives those that grew. */
function judge(figures: readonly Figure[]): Figure[] {
  const row = table("Peaks", ["Figure", "First third", "Middle third", "Last third", "Verdict"]);
  return figures.filter(({ name, slack, samples }) => {
    const third = samples.length / 3;
    const peak = (part: number) => Math.round(Math.max(...samples.slice(part * third, (part + 1) * third)));
    const grew = peak(2) > GROWTH * peak(1) + slack;
    row(name, peak(0), peak(1), peak(2), grew ? "grows" : "flat");
    return grew;
  });
}

test(`memory and files stay flat for ${MINUTES} minutes`, async (context) => {
  assert.ok(MINUTES > 0, "Give the number of minutes, such as 10.");
  const folder = scratchFolder(context);
  const child = serve(context, folder);
  const caller = await child.ready();
  const server = { caller, killed: false };
  const figures = figuresOf(child.process.pid, folder, caller);
  const random = new Seeded(1);
  const endMs = performance.now() + MINUTES * 60_000;
  const totals = { shuffles: 0, rows: 0 };

  const runJobs = async (plan: JobPlan) => {
    while (performance.now() < endMs) {
      const rows = await new Job({ server: async () => server }, plan, random.fork()).run();
      totals.rows += rows ?? 0;
      totals.shuffles++;
    }
  };
  const sample = async () => {
    while (performance.now() < endMs) {
      for (const { samples, read } of figures) samples.push(await read());
      await sleep(SAMPLE_MS);
    }
  };
  await Promise.all([sample(), ...LANES.map(runJobs)]);

  const [written, spilled] = await Promise.all(
    ["bytes_in", "spilled_bytes"].map(async (name) =>
      Math.round((await caller.metric(`croupier_${name}_total`)) / MIB),
    ),
  );
  console.log(
    `${totals.shuffles} shuffles, ${totals.rows} rows verified, ${written} MiB written, ${spilled} MiB spilled`,
  );
  assert.deepEqual(
    judge(figures).map(({ name }) => name),
    [],
  );
  assert.ok(spilled, "Nothing was spilled. Run it for longer.");
  await caller.deleteAllAndCheckGauges();
  assert.deepEqual(readdirSync(folder).sort(), ["croupier.json", "croupier.lock"]);
});
