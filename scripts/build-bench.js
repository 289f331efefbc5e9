// Builds build/bench/native, the benchmarks that run without Node, with the addon's optimisation.
import { join } from "node:path";
import { compile, link, root, sourcesUnder } from "./toolchain.js";

const needed =
  /^native\/((bench|columns|common|memory|os|pages|rows|strategies|workers)\/|partitioners\/modulo)/;
const sources = sourcesUnder("native").filter((path) => needed.test(path));
await link(
  await compile(sources, "build/bench", ["-O3", "-g1", "-DNDEBUG"]),
  join(root, "build/bench/native"),
  [],
);
