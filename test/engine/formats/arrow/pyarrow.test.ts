import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { type Case, folderFor, generate, NEEDS_PYTHON, shuffleAndJudge } from "./judged.js";
import { MIB, useEngine } from "./support.js";

const shuffler = useEngine({ memoryBytes: 1024 * MIB });

// Older releases of Arrow wrote dates with a time of day, and decimals beyond their precision.
for (const [variable, title, checks] of [
  ["ARROW_TESTING_DIR", "Arrow's integration files survive a shuffle", []],
  ["ARROW_TESTING_OLDER_DIR", "Arrow's older integration files survive a shuffle", ["any-values"]],
] as const) {
  const folder = process.env[variable] ?? "";
  test(title, { skip: NEEDS_PYTHON.skip || (!folder && `${variable} is not set`) }, async (t) => {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
    const cases = names
      .filter((name) => /\.(stream|arrow_file)$/.test(name))
      .map(
        (name): Case => ({
          name,
          spec: { partitions: 3, partitioner: "round-robin" },
          batches: [join(folder, name), join(folder, name)],
          codecs: name.endsWith(".stream") ? [] : ["zstd"],
          checks,
        }),
      );
    await shuffleAndJudge(t, shuffler, cases);
  });
}

for (const [suite, name] of [
  ["formats", "framings, dictionaries, harmless differences and awkward sizes come back right"],
  ["libraries", "what pandas, Polars and DuckDB write comes back the same"],
  ["metadata", "metadata that gives values their meaning agrees, and none describes positions"],
  ["ordered", "an ordered dictionary keeps its order, or is refused"],
  ["random", "random schemas and data come back the same, and their pages can be read by the docs"],
] as const) {
  test(name, NEEDS_PYTHON, async (t) => {
    await shuffleAndJudge(t, shuffler, await generate(suite, await folderFor(t)));
  });
}
