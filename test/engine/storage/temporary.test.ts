import assert from "node:assert/strict";
import {
  chmodSync,
  chownSync,
  cpSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { SPEC, tuples } from "../../server/fixtures.js";
import { Child, CROUPIER, scratchFolder } from "../../support/command.js";

const MARK = "croupier.temporary";
const foldersIn = (folder: string) => readdirSync(folder).filter((name) => name.startsWith("croupier-"));
const serve = (t: TestContext, TMPDIR: string) =>
  new Child(t, [...CROUPIER, "serve", "--port", "0", "--memory", "64MiB"], { env: { TMPDIR } });

/** Starts a server, and writes until it has spilled. Gives it, and the name of its folder. */
async function spilling(t: TestContext, temporary: string) {
  const before = foldersIn(temporary);
  const child = serve(t, temporary);
  const server = await child.ready();
  await server.ok("PUT", "s", SPEC);
  const batch = tuples(250_000);
  for (let bytes = 0; bytes < 80 * 2 ** 20; bytes += batch.length)
    await server.ok("POST", "s/batches", batch);
  return { child, name: foldersIn(temporary).find((name) => !before.includes(name)) };
}

test("a start clears the spills of a server that was killed, and nothing that is in doubt", async (t) => {
  const temporary = scratchFolder(t);
  const running = await spilling(t, temporary);
  const killed = await spilling(t, temporary);
  await killed.child.stop("SIGKILL");
  assert.ok(readdirSync(join(temporary, killed.name)).some((name) => name.endsWith(".segment")));

  // Each is a copy of the killed server's folder, with one difference.
  const doubts: Record<string, (folder: string) => void> = {
    nomark: (folder) => rmSync(join(folder, MARK)),
    making: (folder) => writeFileSync(join(folder, MARK), ""),
    remote: (folder) => writeFileSync(join(folder, MARK), '{"host": "elsewhere.invalid", "boot": "0"}'),
    reused: (folder) => writeFileSync(join(folder, "croupier.json"), "{}"),
    shared: (folder) => chmodSync(folder, 0o777),
    linked: (folder) => {
      renameSync(folder, join(temporary, "target"));
      symlinkSync("target", folder);
    },
    ...(process.geteuid() === 0 && { others: (folder) => chownSync(folder, 12345, 12345) }),
  };
  const filter = (path: string) => !path.endsWith(".segment");
  const files = (name: string) => readdirSync(join(temporary, name)).sort();
  for (const [name, change] of Object.entries({ ...doubts, intact() {} })) {
    const folder = join(temporary, `croupier-${name}`);
    cpSync(join(temporary, killed.name), folder, { recursive: true, filter });
    writeFileSync(join(folder, `shuffle-${"0".repeat(32)}-0.segment`), "rows");
    change(folder);
  }
  const doubtful = Object.keys(doubts).map((name) => `croupier-${name}`);
  const before = doubtful.map(files);

  const next = serve(t, temporary);
  await next.ready();
  assert.deepEqual(foldersIn(temporary).sort(), [running.name, ...doubtful].sort());
  assert.deepEqual(doubtful.map(files), before);
  assert.match(next.stdout, new RegExp(`Removed .*${killed.name}`));
  assert.equal(await running.child.stop(), 0);
  assert.deepEqual(foldersIn(temporary).sort(), doubtful.sort());
});
