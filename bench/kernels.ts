/** The scatter loop's techniques and the page managers: see native/bench/main.cpp. */
import { execFileSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { projectRoot } from "./support/python.js";

export async function run(): Promise<void> {
  const start = (program: string, ...args: string[]) => execFileSync(program, args, { stdio: "inherit" });
  const [native, threads] = [join(projectRoot, "build/bench/native"), String(availableParallelism())];
  start(process.execPath, join(projectRoot, "scripts/build-bench.js"));
  for (const tupleBytes of ["4", "16", "100"]) start(native, "kernels", threads, tupleBytes);
  start(native, "managers", threads);
}
