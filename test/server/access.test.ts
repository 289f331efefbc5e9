import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { get } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { pino } from "pino";
import { assertProblem, TestServer } from "../support/server.js";
import { keysOf, range, SPEC, tuples } from "./fixtures.js";

test("the token guards /v1 and /metrics, and is never logged", async (context) => {
  const token = "s3cret-t0ken";
  const lines: string[] = [];
  const logger = pino({ level: "trace" }, { write: (line) => lines.push(line) });
  const server = await TestServer.start({ token, logger });
  context.after(() => server.close());

  const wrong = ["", token, "Bearer ", `Bearer ${token}x`, "Bearer s3cret-t0keN", `Basic ${token}`];
  for (const path of ["/v1/shuffles", "/%761/shuffles", "a/partitions/0", "/metrics"]) {
    assertProblem(await server.call("GET", path), "unauthorized");
    for (const authorization of wrong) {
      const reply = await server.call("GET", path, undefined, { authorization });
      assertProblem(reply, "unauthorized");
      assert.match(reply.headers["www-authenticate"] ?? "", /^Bearer/);
    }
  }
  assertProblem(await server.call("POST", "a/batches", tuples(1e6)), "unauthorized");
  await server.ok("PUT", "a", SPEC, { authorization: `Bearer ${token}` });
  await server.ok("GET", "/metrics", undefined, { authorization: `bearer ${token}` });
  for (const path of ["/healthz", "/readyz", "/docs", "/openapi.yaml"]) await server.ok("GET", path);
  assert.ok(lines.length > 0);
  assert.doesNotMatch(lines.join(""), /s3cret/);
});

test("a web page of another origin cannot drive the server", async (context) => {
  const server = await TestServer.start();
  context.after(() => server.close());
  await server.ok("PUT", "a", SPEC);
  const foreign = [
    { origin: "https://elsewhere.example" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
    { "sec-fetch-site": "cross-site" },
    { "sec-fetch-site": "same-site" },
    { host: "rebound.example", origin: "http://rebound.example", "sec-fetch-site": "same-origin" },
    { host: "localhost.rebound.example" },
    { host: "127.0.0.1.rebound.example:7480" },
  ];
  for (const headers of foreign) {
    assertProblem(await server.call("POST", "a/seal", "", headers), "forbidden");
    assertProblem(await server.call("GET", "a", undefined, headers), "forbidden");
  }
  const own = [
    { origin: server.url },
    { "sec-fetch-site": "none" },
    { host: "LOCALHOST:1" },
    { host: "[::1]:1" },
  ];
  for (const headers of own)
    assert.equal((await server.ok("GET", "a", undefined, headers)).json.state, "open");
  await server.ok("GET", "/docs", undefined, { "sec-fetch-site": "cross-site" });
});

test("more host names can be allowed", async (context) => {
  const server = await TestServer.start({ allowedHosts: ["Shuffle.example"] });
  context.after(() => server.close());
  await server.ok("GET", "/v1/shuffles", undefined, { host: "shuffle.example:443" });
  const refusal = await server.call("GET", "/v1/shuffles", undefined, { host: "other.example" });
  assertProblem(refusal, "forbidden", /--allow-host/);
});

test("it will not listen beyond loopback unprotected, or with a token that nobody could send", async () => {
  for (const host of ["0.0.0.0", "::"])
    await assert.rejects(TestServer.start({ host }), /--token.*--insecure/);
  for (const token of ["", "two words"]) await assert.rejects(TestServer.start({ token }), /--token/);
  await assert.rejects(TestServer.start({ host: "" }), /--host/);
});

const noOpenssl = spawnSync("openssl", ["version"]).status !== 0 && "openssl is not installed";

test("it serves HTTPS", { skip: noOpenssl }, async (context) => {
  const folder = mkdtempSync(join(tmpdir(), "croupier-tls-"));
  context.after(() => rmSync(folder, { recursive: true }));
  const subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  const request = `req -x509 -newkey rsa:2048 -nodes -keyout key -out cert ${subject}`;
  spawnSync("openssl", request.split(" "), { cwd: folder });
  const tls = { cert: readFileSync(join(folder, "cert")), key: readFileSync(join(folder, "key")) };
  await assert.rejects(TestServer.start({ tls: { ...tls, key: tls.cert } }), /--tls-key/);

  const server = await TestServer.start({ tls });
  context.after(() => server.close());
  const shuffle = await server.engine.create("a", { ...SPEC, partitioner: "modulo" });
  await shuffle.write(tuples(100_000));
  await shuffle.seal();
  const [reply] = await once(get(`${server.url}/v1/shuffles/a/partitions/0`, { ca: tls.cert }), "response");
  assert.deepEqual(keysOf(await buffer(reply)), range(25_000, 0, 4));
});
