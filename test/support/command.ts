/** `croupier` as a process of its own. */
import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { fileURLToPath } from "node:url";
import { Caller } from "./server.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** The command, run from its source. */
export const CROUPIER = [
  process.execPath,
  "--import",
  import.meta.resolve("tsx"),
  join(ROOT, "src/cli/main.ts"),
];

/** The environment of a user's shell: none of Croupier's settings, and nothing from npm or the test runner. */
export function cleanEnvironment(): NodeJS.ProcessEnv {
  const own = /^(CROUPIER_|NODE_TEST_|npm_(package_|lifecycle_|command|config_(local|global)_prefix))/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !own.test(name)));
}

export function scratchFolder(context: TestContext): string {
  const folder = mkdtempSync(join(tmpdir(), "croupier-test-"));
  context.after(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** A child process that does not outlive its test. */
export class Child {
  readonly process: ChildProcess;
  /** Its exit code, or null if a signal ended it. */
  readonly exited: Promise<number | null>;
  stdout = "";
  stderr = "";

  constructor(context: TestContext, [command = "", ...args]: string[], options: SpawnOptions = {}) {
    const env = { ...cleanEnvironment(), ...options.env };
    this.process = spawn(command, args, { ...options, env, stdio: ["ignore", "pipe", "pipe"] });
    for (const stream of ["stdout", "stderr"] as const) {
      this.process[stream]?.setEncoding("utf8").on("data", (text) => {
        this[stream] += text;
      });
    }
    this.exited = once(this.process, "close").then(([code]) => code);
    context.after(() => this.stop());
  }

  stop(signal: NodeJS.Signals = "SIGTERM"): Promise<number | null> {
    this.process.kill(signal);
    return this.exited;
  }

  /** Its output, once it has exited with 0. */
  async succeeds(): Promise<string> {
    if ((await this.exited) === 0) return this.stdout;
    throw new Error(`${this.process.spawnargs.join(" ")} failed:\n${this.stdout}${this.stderr}`);
  }

  /** A caller of the server that this process runs, once its log says that it is ready. */
  ready(): Promise<Caller> {
    return new Promise((resolve, reject) => {
      const look = () => {
        const url = /"url":"(https?:[^"]+)"/.exec(this.stdout)?.[1];
        if (url !== undefined) resolve(new Caller(url));
      };
      this.process.stdout?.on("data", look);
      look();
      this.exited.then(
        (code) => reject(new Error(`The server exited with ${code}:\n${this.stderr}`)),
        reject,
      );
    });
  }
}
