import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { assertProblem, MIB } from "../support/server.js";
import { SPEC, sealedKeys, sharedServer, tuples } from "./fixtures.js";

const server = await sharedServer();

test("the metrics count rows and bytes, and no label holds a caller's text", async () => {
  await server.ok("PUT", "private-name", SPEC);
  await server.ok("POST", "private-name/batches", tuples(1000));
  await sealedKeys(server, "private-name");
  await server.call("GET", "/private-name");
  const expected = {
    rows_in_total: 1000,
    bytes_in_total: 8000,
    bytes_out_total: 8000,
    pool_limit_bytes: 64 * MIB,
    scanned_bytes_total: 0,
    shuffles: 1,
  };
  for (const [name, value] of Object.entries(expected)) {
    assert.equal(await server.metric(`croupier_${name}`), value, name);
  }
  const text = (await server.ok("GET", "/metrics")).bytes.toString();
  assert.match(text, /^croupier_pool_used_bytes\{node="0"\} \d+$/m);
  assert.match(
    text,
    /_duration_seconds_count\{.*route="\/v1\/shuffles\/:id\/partitions\/:partition".*\} 4$/m,
  );
  assert.doesNotMatch(text, /private-name/);
});

test("openapi.yaml is current; `npm run openapi` rewrites it", async () => {
  const { bytes } = await server.ok("GET", "/openapi.yaml");
  assert.ok(bytes.equals(readFileSync(new URL("../../openapi.yaml", import.meta.url))));
});

test("/docs describes the routes, and loads nothing", async () => {
  const { bytes, headers } = await server.ok("GET", "/docs");
  const page = bytes.toString();
  assert.match(String(headers["content-security-policy"]), /default-src 'none'/);
  assert.match(page, /POST \/v1\/shuffles\/\{id\}\/batches.*Croupier-Next-Page.*ttlSeconds/s);
  assert.doesNotMatch(page, /<script|src=|https?:\/\/|undefined/);
  for (const [, anchor] of page.matchAll(/href="#(.*?)"/g))
    assert.ok(page.includes(`id="${anchor}"`), anchor);
});

test("bytes that are not HTTP get a problem", async () => {
  const client = await server.raw("GET", "/healthz", { "bad header": 1 });
  await client.listen().hears(/^HTTP\/1.1 400 .*problem\+json.*"invalid-request"/s);
});

test("an unexpected failure is `internal`, and gives nothing away", async (context) => {
  context.mock.method(server.engine, "list", () => assert.fail("a private path"), { times: 1 });
  const reply = await server.call("GET", "/v1/shuffles");
  assertProblem(reply, "internal");
  assert.doesNotMatch(reply.json.detail, /private/);
});
