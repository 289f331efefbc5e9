import assert from "node:assert/strict";
import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { assertProblem, MIB } from "../support/server.js";
import { BULK_SPEC, keysOf, keysOfPages, pagesOf, range, SPEC, sharedServer, tuples } from "./fixtures.js";

const PAGES = "application/vnd.croupier.pages";
const TUPLES = "application/octet-stream";
/** Partition 1 of 10,000 tuples: 2,500 of them, on five pages of 504. */
const KEYS = range(2500, 1, 4);
const BULK_ROWS = 3 * MIB;

const server = await sharedServer();

async function fill(spec: object, rows: number): Promise<void> {
  await server.ok("PUT", "s", spec);
  for (let first = 0; first < rows; first += MIB) {
    await server.ok("POST", "s/batches", tuples(Math.min(MIB, rows - first), first));
  }
  await server.ok("POST", "s/seal");
}

test("a partition is read only once sealed, and only if it exists", async () => {
  await server.ok("PUT", "s", SPEC);
  assertProblem(await server.call("GET", "s/partitions/0"), "not-sealed");
  assertProblem(await server.call("GET", "s/partitions/0?follow=false"), "not-sealed");
  assertProblem(await server.call("GET", "s/partitions/0?follow=yes"), "invalid-request", /true or false/);
  await server.ok("POST", "s/seal");
  assert.equal((await server.ok("GET", "s/partitions/0")).bytes.length, 0);
  for (const partition of ["4", "-1", "x"]) {
    assert.match(String((await server.call("GET", `s/partitions/${partition}`)).status), /^40[04]$/);
  }
});

test("Accept picks the form on both stream routes", async () => {
  await fill(SPEC, 10_000);
  const cases = [
    ["", "*/*", TUPLES],
    ["", "text/html, */*;q=0.8", TUPLES],
    ["", `${PAGES}, */*`, PAGES],
    ["", `${TUPLES};q=0.5, ${PAGES}`, PAGES],
    ["", `${TUPLES};q=0, */*`, PAGES],
    ["/pages", "*/*", PAGES],
    ["/pages", TUPLES, TUPLES],
  ];
  for (const [route, accept, type] of cases) {
    const { headers, bytes } = await server.ok("GET", `s/partitions/1${route}`, undefined, { accept });
    assert.equal(headers["content-type"], type, accept);
    assert.deepEqual(type === PAGES ? keysOfPages(bytes) : keysOf(bytes), KEYS);
  }
  const accept = 'application/vnd.apache.arrow.stream; codecs="zstd, lz4"';
  assertProblem(await server.call("GET", "s/partitions/1", undefined, { accept }), "unsupported");
});

test("page ranges share a partition between readers", async () => {
  await fill(SPEC, 10_000);
  const shares = await Promise.all(
    ["to=2", "from=2&to=3", "from=3"].map((q) => server.ok("GET", `s/partitions/1?${q}`)),
  );
  assert.equal(shares[1]?.bytes.length, 504 * 8);
  assert.deepEqual(keysOf(Buffer.concat(shares.map(({ bytes }) => bytes))), KEYS);
});

test("the cursor advances by at least a page, and says when the reader has everything", async () => {
  await fill(SPEC, 10_000);
  const { epoch } = (await server.ok("GET", "s")).json;
  for (const page of range(5)) {
    const { headers, bytes } = await server.ok("GET", `s/partitions/1/pages?from=${page}&maxBytes=1`);
    assert.deepEqual(
      [headers["croupier-next-page"], headers["croupier-complete"], headers["croupier-epoch"]],
      [String(page + 1), String(page === 4), epoch],
    );
    assert.equal(headers["content-length"], String(bytes.length));
    assert.deepEqual(
      pagesOf(bytes).map(({ partition, number }) => [partition, number]),
      [[1, page]],
    );
    assert.deepEqual((await server.ok("GET", `s/partitions/1/pages/${page}`)).bytes, bytes);
  }
  const { status, headers } = await server.ok("GET", "s/partitions/1/pages?from=5&waitMs=60000");
  assert.deepEqual([status, headers["croupier-next-page"], headers["croupier-complete"]], [204, "5", "true"]);
  assertProblem(await server.call("GET", "s/partitions/1/pages/5"), "not-found");
});

test("a long poll gives 204 when nothing comes, and a lingering page when it does", async () => {
  await server.ok("PUT", "s", { ...SPEC, lingerMs: 1 });
  const { status, headers } = await server.ok("GET", "s/partitions/1/pages?waitMs=20");
  assert.deepEqual(
    [status, headers["croupier-next-page"], headers["croupier-complete"]],
    [204, "0", "false"],
  );
  const poll = server.ok("GET", "s/partitions/1/pages?waitMs=60000");
  await server.ok("POST", "s/batches", tuples(4));
  assert.deepEqual(keysOfPages((await poll).bytes), [1]);
});

test("released pages are gone for every route, and later ones stay", async () => {
  await fill(SPEC, 10_000);
  assertProblem(await server.call("DELETE", "s/partitions/1/pages"), "invalid-request", /before/);
  assertProblem(await server.call("DELETE", "s/partitions/1/pages?before=6"), "invalid-request");
  assert.equal((await server.call("DELETE", "s/partitions/1/pages?before=2")).status, 204);
  for (const route of ["", "?follow=true", "/pages?from=1", "/pages/1"]) {
    const reply = await server.call("GET", `s/partitions/1${route}`);
    assertProblem(reply, "released");
    assert.equal(reply.headers["croupier-next-page"], undefined);
  }
  assert.equal(keysOf((await server.ok("GET", "s/partitions/1?from=2")).bytes).length, 2500 - 2 * 504);
});

test("a follower gets its headers at once, rows as they come, and the end at the seal", async () => {
  await server.ok("PUT", "s", SPEC);
  const follower = await server.open("GET", "s/partitions/1?follow=true");
  await server.ok("POST", "s/batches", tuples(10_000));
  await once(follower, "readable");
  await server.ok("POST", "s/seal");
  assert.deepEqual(keysOf(await buffer(follower)), KEYS);
});

test("deleting a shuffle cuts its followers off, and fails its long polls", async () => {
  await server.ok("PUT", "s", SPEC);
  const poll = server.call("GET", "s/partitions/1/pages?waitMs=60000");
  const cut = assert.rejects(buffer(await server.open("GET", "s/partitions/1?follow=true")), /aborted/);
  await server.ok("DELETE", "s");
  await cut;
  assert.match((await poll).json.code, /not-found|lost/);
});

test("readers that hang up, at any point, give their memory back", async () => {
  await fill(BULK_SPEC, BULK_ROWS);
  await server.ok("PUT", "open", SPEC);
  for (const _ of range(20)) {
    for (const path of ["s/partitions/0", "s/partitions/0/pages", "open/partitions/0?follow=true"]) {
      const [early, late] = await Promise.all([server.raw("GET", path), server.raw("GET", path)]);
      early.socket.destroy();
      // A second request waits behind the first, with no socket of its own yet.
      late.socket.write(`GET /v1/shuffles/${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
      await once(late.socket, "data");
      late.socket.destroy();
    }
    (await server.raw("GET", "open/partitions/0/pages?waitMs=60000")).socket.end();
  }
});

test("a slow reader never sees the memory of a deleted shuffle reused", async () => {
  await fill(BULK_SPEC, BULK_ROWS);
  const reader = await server.open("GET", "s/partitions/0");
  reader.on("error", () => {});
  await server.ok("DELETE", "s");
  await server.ok("PUT", "s", BULK_SPEC);
  for (const _ of range(3)) await server.ok("POST", "s/batches", Buffer.alloc(8 * MIB, 1));
  const chunks: Buffer[] = [];
  await new Promise((resolve) => reader.on("data", (chunk) => chunks.push(chunk)).on("close", resolve));
  const bytes = Buffer.concat(chunks);
  const keys = keysOf(bytes.subarray(0, bytes.length - (bytes.length % 8)));
  assert.ok(keys.length > 0);
  assert.equal(reader.complete, keys.length === BULK_ROWS, "it ends cleanly only if it is whole");
});
