// Builds build/croupier.node from native/ with the system's C++ compiler. Downloads nothing.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { compile, link, root, sourcesUnder } from "./toolchain.js";

const require = createRequire(import.meta.url);
const nodeHeaders = join(dirname(dirname(process.execPath)), "include", "node");
if (!existsSync(join(nodeHeaders, "node_api.h"))) throw new Error(`No Node headers in ${nodeHeaders}`);

const flags = [
  ...["-O3", "-g1", "-fPIC", "-fvisibility=hidden", "-DNDEBUG", "-DNAPI_VERSION=8", "-DNAPI_CPP_EXCEPTIONS"],
  ...["-isystem", nodeHeaders, "-isystem", dirname(require.resolve("node-addon-api/package.json"))],
];
const sources = sourcesUnder("native").filter((path) => !/^native\/(test|fuzz|bench)\//.test(path));
const objects = await compile(sources, "build/addon", flags);
await link(objects, join(root, "build/croupier.node"), ["-shared"]);
