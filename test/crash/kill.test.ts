/** CROUPIER_KILL_ROUNDS says how often the server is killed. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { scratchFolder } from "../support/command.js";
import { Seeded } from "../support/seeded.js";
import { eventually } from "../support/server.js";
import { Job, type JobPlan } from "./job.js";
import { serve } from "./serve.js";

const ROUNDS = Number(process.env.CROUPIER_KILL_ROUNDS ?? 4);

const LANES: JobPlan[] = [
  { id: "followed", durable: true, follows: true, batches: 6, batchRows: 300, pauseMs: 2 },
  { id: "stored", durable: true, follows: false, batches: 4, batchRows: 2000, pauseMs: 2 },
  // Its journal is compacted, and its segments get holes, while it is killed.
  { id: "long", durable: true, follows: true, batches: 300, batchRows: 20, pauseMs: 0 },
  { id: "fleeting", durable: false, follows: true, batches: 2, batchRows: 300, pauseMs: 0 },
];

test(`no row is lost or doubled over ${ROUNDS} rounds of kill -9 under load`, async (context) => {
  const folder = scratchFolder(context);
  const random = new Seeded(ROUNDS);
  const start = async () => {
    const child = serve(context, folder);
    return { child, caller: await child.ready(), killed: false };
  };
  /** The folder is marked as one of format 1, and the server is killed as soon as it has raised the number. */
  const killWhileUpgrading = async () => {
    const path = join(folder, "croupier.json");
    writeFileSync(path, '{"format":1}\n');
    const child = serve(context, folder);
    await eventually("the upgrade has begun", () => readFileSync(path, "utf8").includes("2"));
    await child.stop("SIGKILL");
  };
  let current = start();
  let killing = true;
  let requests = 0;
  const site = {
    server: () => {
      requests++;
      return current;
    },
  };
  const totals = { durable: 0, notDurable: 0, plainlyLost: 0, rows: 0 };

  const runJobs = async (plan: JobPlan) => {
    while (killing) {
      const rows = await new Job(site, plan, random.fork()).run();
      totals[rows === undefined ? "plainlyLost" : plan.durable ? "durable" : "notDurable"]++;
      totals.rows += rows ?? 0;
    }
  };
  const killOverAndOver = async () => {
    for (let round = 0; round < ROUNDS && killing; round++) {
      const server = await current;
      // Counted in requests, so that a slow machine is killed in the thick of its work too.
      const due = requests + random.between(5, 120);
      while (requests < due && killing) await sleep(1);
      if (!killing) return;
      server.killed = true;
      const stopped = server.child.stop("SIGKILL");
      current = (round % 4 === 3 ? stopped.then(killWhileUpgrading) : stopped).then(start);
    }
  };
  const stop = () => {
    killing = false;
  };
  await Promise.all([killOverAndOver().finally(stop), ...LANES.map(runJobs)]).finally(stop);

  context.diagnostic(JSON.stringify({ ...totals, requests }));
  const { caller } = await current;
  assert.deepEqual((await caller.ok("GET", "/v1/shuffles")).json.items, []);
  await caller.deleteAllAndCheckGauges();
  assert.deepEqual(readdirSync(folder).sort(), ["croupier.json", "croupier.lock"]);
});
