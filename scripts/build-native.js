// Builds build/croupier.node from native/ with the system's C++ compiler. Downloads nothing.
// With --clean it starts from nothing.
import { existsSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { exclusively, main } from "./tasks.js";
import { compile, link, root, sourcesUnder } from "./toolchain.js";

const require = createRequire(import.meta.url);
const folderOf = (name) => dirname(require.resolve(`${name}/package.json`));

/** Those of the running Node. Some installs have none, and Node-API's are the same for every version. */
function nodeHeaders() {
  const own = join(dirname(dirname(process.execPath)), "include", "node");
  return existsSync(join(own, "node_api.h")) ? own : join(folderOf("node-api-headers"), "include");
}

async function build() {
  if (process.argv.includes("--clean")) rmSync(join(root, "build/addon"), { recursive: true, force: true });
  const flags = [
    ...[
      "-O3",
      "-g1",
      "-fPIC",
      "-fvisibility=hidden",
      "-DNDEBUG",
      "-DNAPI_VERSION=8",
      "-DNAPI_CPP_EXCEPTIONS",
    ],
    ...["-isystem", nodeHeaders(), "-isystem", folderOf("node-addon-api")],
  ];
  const sources = sourcesUnder("native").filter((path) => !/^native\/(test|fuzz|bench)\//.test(path));
  const objects = await compile(sources, "build/addon", flags);
  await link(objects, join(root, "build/croupier.node"), ["-shared"]);
}

await main(() => {
  if (process.platform === "linux") return exclusively("addon", build);
  throw new Error(`The engine runs on Linux, and this is ${process.platform}. Use the Docker image.`);
});
