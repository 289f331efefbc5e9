/** Random keys of every type land where another implementation puts them. */
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import type { SpecInput } from "../../../../src/protocol/spec-schema.js";
import { arrowRows, placement, useShuffles } from "./placement.js";

interface Case {
  name: string;
  spec: SpecInput;
  batch: string;
  expected: number[];
}

const python = process.env.CROUPIER_TEST_PYTHON;
const script = fileURLToPath(new URL("../../../python/partition_cases.py", import.meta.url));
const withShuffle = useShuffles();

const JUDGES = {
  hash: "an implementation written from its documentation",
  modulo: "Python's remainder",
  range: "Python's bisect",
  kafka: "kafka-python",
  iceberg: "pyiceberg",
  spark: "PySpark",
};

for (const [partitioner, judge] of Object.entries(JUDGES)) {
  test(`${partitioner} agrees with ${judge}`, {
    skip: !python && "CROUPIER_TEST_PYTHON is not set",
  }, async () => {
    const options = { maxBuffer: 2 ** 26, timeout: 600_000 };
    const { stdout } = await promisify(execFile)(python as string, ["-B", script, partitioner], options);
    const cases: Case[] = JSON.parse(stdout);
    assert.ok(cases.length > 0);
    for (const { name, spec, batch, expected } of cases) {
      await withShuffle(spec, async (shuffle) => {
        await shuffle.write(Buffer.from(batch, "base64"));
        const placed = await placement(shuffle, spec.partitions, arrowRows);
        const wrong = expected.findIndex((partition, row) => placed[row] !== partition);
        assert.equal(wrong, -1, `${name}: row ${wrong} is in ${placed[wrong]}, not ${expected[wrong]}`);
      });
    }
  });
}
