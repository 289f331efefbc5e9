/** What the server gives its status page, with no browser. */
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { assertProblem, TestServer } from "../support/server.js";
import { fill } from "./browser.js";

const server = await TestServer.start({ token: "secret" });
const bearer = { authorization: "Bearer secret" };
after(() => server.close());

test("the page and its files need no token, and come under a strict policy", async () => {
  const { bytes, headers } = await server.ok("GET", "/");
  assert.match(String(headers["content-security-policy"]), /^default-src 'none'; /);
  assert.doesNotMatch(String(headers["content-security-policy"]), /unsafe|\*|:/);
  const links = [...bytes.toString().matchAll(/(?:src|href)="(.*?)"/g)];
  assert.ok(links.length > 0);
  for (const [, link] of links) await server.ok("GET", `/${link}`);
});

test("no other file is served", async () => {
  for (const name of ["..%2Findex.js", "..%2F..%2Fpackage.json", "wire.d.ts", "__proto__"]) {
    assertProblem(await server.call("GET", `/status/assets/${name}`), "not-found");
  }
});

test("its figures need the token, and sizes agree with the API's", async () => {
  const { epoch } = await fill(server.engine, "s", 5, (partition) => 100 * partition);
  await server.ok("POST", "s/seal", undefined, bearer);
  const { partitions } = (await server.ok("GET", "s", undefined, bearer)).json;
  for (const measure of ["rows", "bytes"]) {
    const path = `/status/sizes?id=s&epoch=${epoch}&measure=${measure}`;
    assertProblem(await server.call("GET", path), "unauthorized");
    const { bytes } = await server.ok("GET", path, undefined, bearer);
    assert.deepEqual(
      [...new Float64Array(Uint8Array.from(bytes).buffer)],
      partitions.map((partition: Record<string, number>) => partition[measure]),
    );
  }

  const path = "/status/overview?find=&order=rows&page=7&select=";
  assertProblem(await server.call("GET", path), "unauthorized");
  const { page, selected } = (await server.ok("GET", path, undefined, bearer)).json;
  assert.deepEqual([page, selected.id, selected.rows], [0, "s", 1000]);
});
