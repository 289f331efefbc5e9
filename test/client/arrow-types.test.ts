/** Every Arrow type through the client's cutting and joining, with pyarrow as the judge. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { Client } from "../../src/client/index.js";
import { type Case, generate, judge, NEEDS_PYTHON, type Outcome } from "../engine/formats/arrow/judged.js";
import { scratchFolder } from "../support/command.js";
import { MIB } from "../support/server.js";
import { inPieces, range, readBytes, startServer, startServers } from "./support.js";

const FOLDER = process.env.ARROW_TESTING_DIR ?? "";
const NEEDS_FILES = { skip: NEEDS_PYTHON.skip || (!FOLDER && "ARROW_TESTING_DIR is not set") };
/** Files are cut into about this many batches. */
const PIECES = 4;
/** slice.test.ts takes all the random cases, with no server. */
const MAX_CASES = 40;

async function shuffleAndJudge(t: TestContext, cases: readonly Case[]): Promise<void> {
  const folder = scratchFolder(t);
  const { urls } = await startServers(t, 2, { memoryBytes: 512 * MIB });
  const outcomes: Outcome[] = [];
  for (const given of cases) {
    const shuffle = await new Client(urls).create("case", given.spec);
    for (const [index, path] of given.batches.entries()) {
      const bytes = readFileSync(path);
      const cutting = Client.attach(shuffle.toJSON(), { batchBytes: Math.ceil(bytes.length / PIECES) });
      const writer = `writer-${4 * index}`;
      await cutting.write(index % 2 ? inPieces(bytes, 4099) : { path }, { writer }).catch((error) => {
        throw new Error(given.name, { cause: error });
      });
    }
    await shuffle.seal();
    const streams = range(0, given.spec.partitions).map((number) =>
      join(folder, `${outcomes.length}-${number}`),
    );
    for (const [number, path] of streams.entries()) writeFileSync(path, await readBytes(shuffle, number));
    await shuffle.delete();
    outcomes.push({
      ...given,
      streams,
      checks: given.checks?.filter((check) => /large|only-valid/.test(check)),
    });
  }
  const faults = await judge(outcomes, folder);
  assert.ok(faults.length > 0);
  assert.deepEqual(
    outcomes.flatMap(({ name }, index) => (faults[index] ? `${name}: ${faults[index]}` : [])),
    [],
  );
}

test("Arrow's integration files come back from two servers", NEEDS_FILES, async (t) => {
  const names = readdirSync(FOLDER, { recursive: true, encoding: "utf8" });
  const spec = { partitions: 2, partitioner: "round-robin" } as const;
  const paths = names.filter((name) => /\.(stream|arrow_file)$/.test(name)).map((name) => join(FOLDER, name));
  await shuffleAndJudge(
    t,
    paths.map((path) => ({ name: path, spec, batches: [path, path] })),
  );
});

for (const suite of ["random", "formats"]) {
  test(`the ${suite} cases of the Arrow tests come back from two servers`, NEEDS_PYTHON, async (t) => {
    await shuffleAndJudge(t, (await generate(suite, scratchFolder(t))).slice(0, MAX_CASES));
  });
}

test("what Arrow JS cannot parse, or the client cannot slice, is said plainly", NEEDS_FILES, async (t) => {
  const client = new Client((await startServer(t, { maxBatchBytes: 5000 })).url);
  const shuffle = await client.create("views", { partitions: 1, partitioner: "round-robin" });
  await shuffle.write({ path: join(FOLDER, "cpp-21.0.0/generated_list_view.stream") });
  await assert.rejects(shuffle.write({ path: join(FOLDER, "1.0.0-bigendian/generated_primitive.stream") }), {
    code: "too-large",
    message: /big-endian/,
  });
  await shuffle.seal();
  await assert.rejects(shuffle.table(0), {
    code: "unsupported",
    message: /Arrow JS cannot read.*stream\(\)/,
  });
});
