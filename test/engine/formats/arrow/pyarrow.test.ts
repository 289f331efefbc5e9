import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { type Case, folderFor, generate, NEEDS_PYTHON, shuffleAndJudge } from "./judged.js";
import { MIB, useEngine } from "./support.js";

const shuffler = useEngine({ memoryBytes: 1024 * MIB });
const ARROW_TESTING_DIR = process.env.ARROW_TESTING_DIR;

test("Arrow's integration files survive a shuffle", {
  skip: NEEDS_PYTHON.skip || (!ARROW_TESTING_DIR && "ARROW_TESTING_DIR is not set"),
}, async (t) => {
  const folder = ARROW_TESTING_DIR as string;
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const cases = names
    .filter((name) => /\.(stream|arrow_file)$/.test(name))
    .map(
      (name): Case => ({
        name,
        spec: { partitions: 3, partitioner: "round-robin" },
        batches: [join(folder, name), join(folder, name)],
        codecs: name.endsWith(".stream") ? [] : ["zstd"],
      }),
    );
  await shuffleAndJudge(t, shuffler, cases);
});

for (const [suite, name] of [
  ["formats", "framings, dictionaries, harmless differences and awkward sizes come back right"],
  ["libraries", "what pandas, Polars and DuckDB write comes back the same"],
  ["random", "random schemas and data come back the same, and their pages can be read by the docs"],
] as const) {
  test(name, NEEDS_PYTHON, async (t) => {
    await shuffleAndJudge(t, shuffler, await generate(suite, await folderFor(t)));
  });
}
