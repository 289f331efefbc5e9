/** Shuffles files, and has pyarrow judge what comes out. Python starts once for all cases of a suite. */
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import type { SpecInput } from "../../../../src/protocol/spec-schema.js";
import type { Codec } from "../../../../src/protocol/types.js";
import { joined, refusal, type Shuffler, streamOf } from "./support.js";

export interface Case {
  readonly name: string;
  readonly spec: SpecInput;
  /** Files, each a batch. */
  readonly batches: readonly string[];
  /** Files with the rows that should come out, if not `batches`. */
  readonly expected?: readonly string[];
  /** A pattern for the `schema-mismatch` that the last batch must get. The rows of the others should come out. */
  readonly refused?: string;
  readonly codecs?: readonly Codec[];
  /** Of those in test/python/arrow_judge.py, beside the schema, the rows and that equal keys meet. */
  readonly checks?: readonly string[];
}

export interface Outcome extends Case {
  /** A file for each partition. */
  readonly streams: readonly string[];
  readonly pages?: readonly string[];
}

const PYTHON = process.env.CROUPIER_TEST_PYTHON;
export const NEEDS_PYTHON = { skip: !PYTHON && "CROUPIER_TEST_PYTHON is not set" };

export async function python<Result>(script: string, ...args: string[]): Promise<Result> {
  const path = fileURLToPath(new URL(`../../../python/${script}`, import.meta.url));
  const { stdout } = await promisify(execFile)(PYTHON as string, ["-B", path, ...args], {
    maxBuffer: 2 ** 26,
  });
  return JSON.parse(stdout);
}

/** A folder that is removed after the test. */
export async function folderFor(t: TestContext): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "croupier-arrow-"));
  t.after(() => rm(folder, { recursive: true }));
  return folder;
}

export function generate(suite: string, folder: string): Promise<Case[]> {
  return python("arrow_cases.py", suite, folder);
}

/** The fault that pyarrow finds in each outcome, or null. */
export async function judge(outcomes: readonly Outcome[], folder: string): Promise<(string | null)[]> {
  const path = join(folder, "outcomes.json");
  await writeFile(path, JSON.stringify(outcomes));
  return python("arrow_judge.py", path);
}

function run(shuffler: Shuffler, given: Case, prefix: string): Promise<Outcome> {
  return shuffler.with(given.spec, async (shuffle) => {
    const taken = given.refused ? given.batches.slice(0, -1) : given.batches;
    for (const path of taken) {
      const batch = await readFile(path);
      const copy = Buffer.from(batch);
      await shuffle.write(batch);
      assert.ok(batch.equals(copy), "a batch is never written to");
    }
    if (given.refused) {
      const batch = await readFile(given.batches.at(-1) as string);
      await assert.rejects(shuffle.write(batch), refusal("schema-mismatch", new RegExp(given.refused)));
    }
    await shuffle.seal();
    const streams: string[] = [];
    const pages: string[] = [];
    for (let partition = 0; partition < given.spec.partitions; partition++) {
      const path = `${prefix}-${partition}`;
      streams.push(`${path}.arrows`);
      await writeFile(`${path}.arrows`, await streamOf(shuffle, partition, given.codecs));
      if (!given.checks?.includes("pages")) continue;
      pages.push(`${path}.pages`);
      await writeFile(`${path}.pages`, await joined(shuffle.pages(partition)));
    }
    return { ...given, batches: taken, streams, pages };
  });
}

/** Makes a subtest of each case. */
export async function shuffleAndJudge(
  t: TestContext,
  shuffler: Shuffler,
  cases: readonly Case[],
): Promise<void> {
  assert.ok(cases.length > 0);
  const folder = await folderFor(t);
  const outcomes: Outcome[] = [];
  for (const [number, given] of cases.entries()) {
    try {
      outcomes.push(await run(shuffler, given, join(folder, `out-${number}`)));
    } catch (error) {
      await t.test(given.name, () => Promise.reject(error));
    }
  }
  const faults = await judge(outcomes, folder);
  for (const [number, { name }] of outcomes.entries()) {
    await t.test(name, () => assert.ok(faults[number] === null, faults[number] ?? "not judged"));
  }
}
