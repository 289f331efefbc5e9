/** Every combination of options, on every flat type, against the plain model in test/python/scan_model.py. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import type { QueryOptions, RangeOptions, Shuffle } from "../../../src/index.js";
import { NEEDS_PYTHON, python } from "../formats/arrow/judged.js";
import {
  ALWAYS_INDEX,
  deleteAndCheck,
  KIB,
  MIB,
  NO_INDEX,
  openEngine,
  read,
  sealed,
  TINY_STEPS,
  withFolder,
} from "./support.js";

interface Case {
  readonly key: string[];
  readonly batches: string[];
  readonly queries: QueryOptions[];
  readonly clusterings: [string[], string[], string[]];
}

interface Answer {
  readonly case: number;
  readonly query: number;
  readonly plain: string;
  readonly path: string;
}

/** Keeps answers in files, those that are the same byte for byte only once. */
class Answers {
  readonly list: Answer[] = [];
  readonly #folder: string;
  readonly #paths = new Map<string, string>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  async ask(
    name: string,
    number: number,
    { queries }: Case,
    shuffle: Shuffle,
    range: RangeOptions = {},
  ): Promise<void> {
    const plain = await this.#save(`${number}-${name}`, await read(shuffle, range));
    for (const [query, options] of queries.entries()) {
      if (range.from !== undefined && options.latest !== undefined) continue;
      const path = await this.#save(
        `${number}-${name}-${query}`,
        await read(shuffle, { ...options, ...range }),
      );
      const known = this.list.some(
        (other) => other.path === path && other.plain === plain && other.query === query,
      );
      if (!known) this.list.push({ case: number, query, plain, path });
    }
  }

  async #save(name: string, bytes: Buffer): Promise<string> {
    const digest = createHash("sha1").update(bytes).digest("hex");
    if (!this.#paths.has(digest)) {
      this.#paths.set(digest, join(this.#folder, name));
      await writeFile(join(this.#folder, name), bytes);
    }
    return this.#paths.get(digest) as string;
  }
}

test(
  "queries agree with a plain model: scanned, indexed, clustered, spilled and restarted",
  NEEDS_PYTHON,
  (t) =>
    withFolder(async (folder) => {
      const cases = await python<Case[]>("scan_model.py", "cases", folder);
      const answers = new Answers(folder);
      for (const [number, given] of cases.entries()) {
        const batches = await Promise.all(given.batches.map((path) => readFile(path)));
        const spec = { partitions: 1, key: given.key, pageBytes: 32 * KIB };
        const [first, second, third] = given.clusterings;

        const roomy = await openEngine(t, { threads: 1 }, { queries: { ...NO_INDEX, minBlockBytes: MIB } });
        const shuffle = await sealed(roomy, spec, batches);
        await answers.ask("scanned", number, given, shuffle);
        await shuffle.cluster(first);
        if (number % 2 === 0) await answers.ask("clustered", number, given, shuffle);
        else await answers.ask("ranged", number, given, shuffle, { from: 3, to: 20 });
        await deleteAndCheck(roomy);

        const indexMethod = (["rewired", "histogram", "standard"] as const)[number % 3];
        const indexed = await openEngine(t, { threads: 1 }, { queries: { ...ALWAYS_INDEX, indexMethod } });
        await answers.ask("indexed", number, given, await sealed(indexed, spec, batches));
        await deleteAndCheck(indexed);

        const options = { threads: 1, memoryBytes: 1.5 * MIB, dataDir: join(folder, `data-${number}`) };
        const internals = { queries: { ...TINY_STEPS, sortStepBytes: 96 * KIB } };
        const before = await openEngine(t, options, internals);
        const durable = await sealed(before, { ...spec, durable: true }, batches);
        if (number % 2 === 0) await answers.ask("spilled", number, given, durable);
        await durable.cluster(second);
        if (number === 3) await durable.cluster(third);
        await before.close();
        const after = await openEngine(t, options, internals);
        if (number % 2 === 1) await answers.ask("restarted", number, given, after.get("s"));
        await deleteAndCheck(after);
        await after.close();
      }
      await writeFile(join(folder, "answers.json"), JSON.stringify(answers.list));
      const faults = await python<(string | null)[]>("scan_model.py", "judge", join(folder, "answers.json"));
      const wrong = answers.list.flatMap((answer, at) =>
        faults[at] === null
          ? []
          : [
              `${answer.path}: ${faults[at]}: ${JSON.stringify(cases[answer.case]?.queries[answer.query]).slice(0, 400)}`,
            ],
      );
      assert.ok(answers.list.length > 250);
      assert.deepEqual(wrong.slice(0, 10), []);
    }),
);
