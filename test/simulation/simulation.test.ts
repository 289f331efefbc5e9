/**
 * CROUPIER_SIMULATION_SEEDS says how many seeds to run, from CROUPIER_SIMULATION_FIRST on. A seed fixes every
 * choice, but not how threads and timers interleave, so CROUPIER_SIMULATION_REPEATS runs each several times.
 */
import assert from "node:assert/strict";
import { test } from "node:test";
import type { Operation } from "../support/simulated-disk.js";
import { simulate } from "./scenario.js";

const FIRST = Number(process.env.CROUPIER_SIMULATION_FIRST ?? 0);
const SEEDS = Number(process.env.CROUPIER_SIMULATION_SEEDS ?? 250);
const REPEATS = Number(process.env.CROUPIER_SIMULATION_REPEATS ?? 1);
/** One seed works while another waits for a timer. */
const AT_ONCE = Math.min(SEEDS, 4);

const EXPECTED_EVENTS = [
  ...["stored", "staged", "duplicate", "superseded", "committed", "released", "doubt", "verified"],
  ...["close", "kill", "power", "recovered", "spilled", "read from disk", "full disk"],
  ...["packed", "punched", "lagged", "spooled upload", "disk given back"],
  ...["read", "write", "sync", "syncFolder", "truncate", "remove"].map((what) => `failed ${what}`),
];

test(`no row is lost or doubled in ${SEEDS} simulated histories`, async (context) => {
  const counts = new Map<string, number>();
  const failures: unknown[] = [];
  let started = 0;
  const runSeeds = async () => {
    while (started < SEEDS * REPEATS && failures.length === 0)
      await simulate(FIRST + (started++ % SEEDS), counts).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: AT_ONCE }, runSeeds));
  context.diagnostic(JSON.stringify(Object.fromEntries([...counts].sort())));
  if (failures.length > 0) throw failures[0];
  if (SEEDS >= 250)
    for (const event of EXPECTED_EVENTS) assert.ok(counts.has(event), `no seed had "${event}"`);
});

const DROPPED: [what: string, operation: Operation, files: RegExp][] = [
  ["of a journal", "sync", /journal$/],
  ["of a compacted journal", "sync", /journal\.new$/],
  ["of a segment", "sync", /segment$/],
  ["of the folder", "syncFolder", /^/],
];

for (const [what, dropped, files] of DROPPED) {
  test(`the simulation notices when the sync ${what} is dropped`, { skip: SEEDS === 1 }, async () => {
    await assert.rejects(async () => {
      for (let seed = 0; seed < 300; seed++) {
        await simulate(seed, new Map(), (disk) => {
          disk.skips = (operation, name) => operation === dropped && files.test(name);
        });
      }
    }, /Seed \d+ failed/);
  });
}
