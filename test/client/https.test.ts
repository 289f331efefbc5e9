import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { Client } from "../../src/client/index.js";
import { tool } from "../support/tools.js";
import { BY_ID, range, readIds, rows, startServer } from "./support.js";

const openssl = tool("openssl");

/** A key and its certificate, which TLS finds in one text. */
function selfSigned(address: string): Buffer {
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=test";
  const names = ["-addext", `subjectAltName=IP:${address}`];
  return execFileSync(openssl.path, [...request.split(" "), ...names], { stdio: "pipe" });
}

test("HTTPS works with a trusted certificate, and only then", openssl.needed, async (t) => {
  const ca = selfSigned("127.0.0.1");
  const { url } = await startServer(t, { tls: { cert: ca, key: ca }, token: "s3cret" });
  const options = { ca, token: "s3cret", batchBytes: 20_000 };
  const shuffle = await new Client(url, options).create("secure", BY_ID);
  await shuffle.attempt("task", (attempt) => attempt.write(rows(0, 20_000)));
  await shuffle.seal({ writers: 1 });
  assert.deepEqual(await readIds(Client.attach(shuffle.toJSON(), options), 1), range(1, 20_000, 2));

  // The connections that are still open must not vouch for a client that trusts something else.
  const untrusted = { reason: "unreachable", message: /not trusted.*"ca"/ };
  for (const other of [undefined, selfSigned("127.0.0.1")]) {
    await assert.rejects(new Client(url, { ...options, ca: other }).list(), untrusted);
    await assert.rejects(Client.attach(shuffle.toJSON(), { ...options, ca: other }).status(), untrusted);
  }
});

test("a trusted certificate for another address is refused", openssl.needed, async (t) => {
  const ca = selfSigned("127.0.0.2");
  const { url } = await startServer(t, { tls: { cert: ca, key: ca } });
  await assert.rejects(new Client(url, { ca }).list(), { message: /not trusted.*does not match/ });
});
