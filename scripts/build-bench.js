// Builds build/bench/native, the benchmarks that run without Node, with the addon's optimisation.
import { join } from "node:path";
import { TARGETS } from "./native-targets.js";
import { compile, link, root } from "./toolchain.js";

const { sources, flags } = TARGETS.bench;
await link(await compile(sources, "build/bench", flags), join(root, "build/bench/native"), []);
