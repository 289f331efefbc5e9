import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Child, CROUPIER, scratchFolder } from "../support/command.js";
import { Caller, eventually, freePort } from "../support/server.js";

/** Starts a server by a shell line that says where its log goes, and has it log 50 refusals. */
async function serveAndLog(context, shellLine) {
  const port = await freePort();
  const flags = ["serve", "--port", String(port), "--log-level", "debug", "--memory", "64MiB"];
  const child = new Child(context, ["sh", "-c", shellLine, "sh", ...CROUPIER, ...flags]);
  const server = new Caller(`http://127.0.0.1:${port}`);
  await eventually("the server answers", () => server.ok("GET", "/healthz").catch(() => false));
  for (let count = 0; count < 50; count++) assert.equal((await server.call("GET", "missing")).status, 404);
  const dropped = () => server.metric("croupier_log_lines_dropped_total");
  return { child, dropped };
}

test("with its log on a full disk, the server counts what it drops, serves and stops", async (context) => {
  const { child, dropped } = await serveAndLog(context, 'exec "$@" > /dev/full');
  await eventually("the lines are counted", async () => (await dropped()) > 50);
  assert.equal(await child.stop(), 0);
});

test("a log that has room gets every line, up to the last", async (context) => {
  const file = join(scratchFolder(context), "log");
  const { child, dropped } = await serveAndLog(context, `exec "$@" > '${file}'`);
  assert.equal(await dropped(), 0);
  assert.equal(await child.stop(), 0);
  const lines = readFileSync(file, "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  assert.equal(lines.filter(({ code }) => code === "not-found").length, 50);
  assert.match(lines.at(-1).msg, /Shutting down/);
});
