// Brings a clone up to date: packages, the addon and dist/. Each step is skipped if it is current.
// With --typescript it does not compile the addon, and only fetches what a package needs to do so.
import { existsSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildStatusPage } from "./build-dist.js";
import { fetchLibraries } from "./libraries.js";
import { exclusively, filesUnder, main, npmInstall, run, toStderr } from "./tasks.js";
import { root } from "./toolchain.js";

const readJson = (path) => (existsSync(join(root, path)) ? JSON.parse(readFileSync(join(root, path))) : {});

function installPackages() {
  const { dependencies, devDependencies } = readJson("package.json");
  const { packages } = readJson("package-lock.json");
  const isInstalled = (name) => {
    const { version } = readJson(`node_modules/${name}/package.json`);
    return version !== undefined && version === (packages?.[`node_modules/${name}`]?.version ?? version);
  };
  if (Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) return;
  npmInstall(root, ["--include=dev"]);
}

function compileTypeScript() {
  const stamp = join(root, "build/dist.stamp");
  const changedMs = (path) => statSync(join(root, path)).mtimeMs;
  const inputs = ["src", ...filesUnder("src", /./), "tsconfig.json", "tsconfig.build.json"];
  const builtMs = existsSync(stamp) && existsSync(join(root, "dist")) ? statSync(stamp).mtimeMs : 0;
  if (inputs.every((input) => changedMs(input) <= builtMs)) return;
  const started = new Date();
  for (const path of [stamp, join(root, "dist")]) rmSync(path, { recursive: true, force: true });
  run("tsc", ["-p", "tsconfig.build.json"], toStderr);
  buildStatusPage("tsc", join(root, "dist"));
  writeFileSync(stamp, "");
  utimesSync(stamp, started, started);
}

await main(async () => {
  await exclusively("dist", () => {
    installPackages();
    compileTypeScript();
  });
  if (process.argv.includes("--typescript")) await fetchLibraries();
  else run(process.execPath, ["scripts/build-native.js"], toStderr);
});
