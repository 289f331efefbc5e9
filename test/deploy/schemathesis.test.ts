/** Requests generated from openapi.yaml, valid and not, get the replies that it describes. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { tableFromArrays, tableToIPC } from "apache-arrow";
import { range, SPEC, tuples } from "../server/fixtures.js";
import { Child, ROOT, scratchFolder } from "../support/command.js";
import { MIB, TestServer } from "../support/server.js";
import { tool } from "../support/tools.js";

const schemathesis = tool("schemathesis");
const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url));

test("schemathesis finds no fault", schemathesis.needed, async (context) => {
  const server = await TestServer.start({
    token: "secret",
    memoryBytes: 256 * MIB,
    dataDir: scratchFolder(context),
  });
  context.after(() => server.close());
  const table = tableToIPC(tableFromArrays({ key: Int32Array.from(range(10_000)) }));
  const kinds = [
    { kind: "tuples", spec: SPEC, batch: tuples(10_000) },
    { kind: "arrow", spec: { partitions: 4, key: "key", pageBytes: 4096 }, batch: table },
  ];
  for (const { kind, spec, batch } of kinds) {
    for (const state of ["open", "sealed"]) {
      const { shuffle } = await server.engine.ensure(`${state}-${kind}`, spec);
      await shuffle.write(batch);
      if (state === "sealed") await shuffle.seal();
    }
  }

  const command = [
    ...[schemathesis.path, "--no-color", "--config-file", beside("schemathesis.toml")],
    ...["run", join(ROOT, "openapi.yaml"), "--url", server.url, "--header", "Authorization: Bearer secret"],
  ];
  const env = { SCHEMATHESIS_HOOKS: beside("schemathesis_hooks.py"), PYTHONDONTWRITEBYTECODE: "1" };
  const report = await new Child(context, command, { cwd: scratchFolder(context), env }).succeeds();
  context.diagnostic(/\d+ generated.*/.exec(report)?.[0] ?? report);
  assert.match(report, /Selected: (\d+)\/\1\s+Tested: \1\b/);
  assert.ok(server.engine.stats().bytesOut > 0, "No generated request read any rows");

  for (const { id } of server.engine.list({ limit: 10_000 }).items) await server.engine.delete(id);
  assert.deepEqual(server.engine.stats().poolUsedBytes.filter(Boolean), []);
});
