/** Errors that must name their real cause, and figures that must count only what they say. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { tableToIPC } from "apache-arrow";
import { rows } from "../client/support.js";
import { Child, scratchFolder } from "../support/command.js";
import { assertProblem } from "../support/server.js";
import { tool } from "../support/tools.js";
import { SPEC, sharedServer, tuples } from "./fixtures.js";

const server = await sharedServer();
const CURL = tool("curl");

test("another spec is told which fields differ", async () => {
  await server.ok("PUT", "s", SPEC);
  const { pageBytes, ...rest } = SPEC;
  const reply = await server.call("PUT", "s", { ...rest, partitions: 8, lingerMs: 5 });
  assertProblem(reply, "conflict", /"partitions" is 4, not 8/);
  assert.match(reply.json.detail, /"pageBytes" is 4096, not unset.*"lingerMs" is unset, not 5/);
  assert.doesNotMatch(reply.json.detail, /partitioner/);
});

test("Arrow that curl -d has mangled is blamed on curl, and a cut file is not", CURL.needed, async (t) => {
  await server.ok("PUT", "s", { partitions: 2, key: "id" });
  const file = join(scratchFolder(t), "rows");
  const post = (flag) =>
    new Child(t, [
      CURL.path,
      "-s",
      "--noproxy",
      "*",
      flag,
      `@${file}`,
      `${server.url}/v1/shuffles/s/batches`,
    ]).succeeds();
  for (const form of ["stream", "file"]) {
    const bytes = tableToIPC(rows(0, 1000), form);
    writeFileSync(file, bytes);
    assert.match(JSON.parse(await post("-d")).detail, /curl -d.*--data-binary/);
    writeFileSync(file, bytes.subarray(0, 3001));
    assert.match(await post("--data-binary"), /^(?!.*curl).*invalid-batch/);
  }
});

test("the hit rate counts what readers fetch, and not the feeder's runs or a sort's own pages", async () => {
  const fetched = async () =>
    (await server.metric("croupier_hit_bytes_total")) + (await server.metric("croupier_miss_bytes_total"));
  const before = await fetched();
  await server.ok("PUT", "s", { ...SPEC, partitions: 1 });
  await server.ok("POST", "s/batches?writer=w&attempt=a&batch=0", tuples(10_000));
  await server.ok("POST", "s/writers/w/attempts/a/commit", { batches: 1 });
  const { bytes } = (await server.ok("POST", "s/seal")).json;
  assert.equal(await fetched(), before);
  await server.ok("GET", "s/partitions/0");
  await server.ok("GET", "s/partitions/0?sort=-key");
  assert.equal(await fetched(), before + 2 * bytes);
});
