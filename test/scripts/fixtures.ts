import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { TestContext } from "node:test";

/** Writes files into a folder that is removed after the test. */
export function folderWith(context: TestContext, files: Record<string, string>): string {
  const folder = mkdtempSync(join(tmpdir(), "croupier-scripts-"));
  context.after(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

export function runScript(name: string, args: string[], variables = {}) {
  // With NODE_TEST_CONTEXT, an inner `node --test` would report to the outer one.
  const env = { ...process.env, NODE_TEST_CONTEXT: undefined, ...variables };
  const { status, stdout, stderr } = spawnSync(process.execPath, [`scripts/${name}`, ...args], {
    env,
    encoding: "utf8",
  });
  return { status, output: stdout + stderr };
}
