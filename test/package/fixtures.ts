import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { range, SPEC, sealedKeys, tuples } from "../server/fixtures.js";
import { type Child, ROOT, scratchFolder } from "../support/command.js";

/** What a fresh clone would hold if the working tree were committed, as a repository of its own. */
export function freshClone(context: TestContext): string {
  const clone = scratchFolder(context);
  const git = (cwd: string, ...args: string[]) => execFileSync("git", args, { cwd, encoding: "utf8" });
  for (const path of git(ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0")) {
    if (path && existsSync(join(ROOT, path))) cpSync(join(ROOT, path), join(clone, path));
  }
  git(clone, "init", "--quiet");
  git(clone, "add", "--all");
  git(
    clone,
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.invalid",
    "commit",
    "--quiet",
    "-m",
    "test",
  );
  return clone;
}

/** Lets ccache, where CXX names it, see that each folder holds the same sources. */
export const compileIn = (folder: string) => ({ CCACHE_BASEDIR: folder });

export async function assertShufflesAndStops(child: Child): Promise<void> {
  const server = await child.ready();
  await server.ok("PUT", "s", SPEC);
  await server.ok("POST", "s/batches", tuples(1000));
  assert.deepEqual(await sealedKeys(server, "s"), range(1000));
  for (const path of ["/docs", "/", "/status/assets/main.js", "/status/assets/uplot.js"])
    await server.ok("GET", path);
  assert.equal(await child.stop(), 0);
}
