/** A reader can always tell a whole reply from one that was cut off, whatever stands between it and the server. */
import assert from "node:assert/strict";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { tableToIPC } from "apache-arrow";
import { Client } from "../../src/client/index.js";
import { ascending, BY_ID, idsIn, readBytes, rows } from "../client/support.js";
import { NGINX, nginxBefore } from "../support/nginx.js";
import { assertProblem, eventually, MIB, TestServer } from "../support/server.js";
import { BULK_SPEC, keysOf, keysOfPages, range, SPEC, sharedServer, tuples } from "./fixtures.js";

const server = await sharedServer();
const PAGES = { accept: "application/vnd.croupier.pages" };
const where = (...condition) => `where=${encodeURIComponent(JSON.stringify([condition]))}`;

async function fill(id, spec, batches, target = server) {
  await target.ok("PUT", id, spec);
  for (const batch of batches) await target.ok("POST", `${id}/batches`, batch);
  await target.ok("POST", `${id}/seal`);
}

/** 8 MiB for each batch. */
const bulk = (batches) => range(batches).map((batch) => tuples(MIB, batch * MIB));

/** Gives the body of a GET over HTTP/1.0, which must be as long as its Content-Length says. */
async function getOld(path, headers = {}, target = server) {
  const reply = await buffer((await target.raw("GET", path, headers, "1.0")).socket);
  const bodyAt = reply.indexOf("\r\n\r\n") + 4;
  const head = reply.toString("latin1", 0, bodyAt);
  assert.equal(Number(/content-length: (\d+)/i.exec(head)?.[1]), reply.length - bodyAt, `${path}: ${head}`);
  return reply.subarray(bodyAt);
}

/** Takes a reply out of its frames, by the documented layout. */
function contentsOf(reply, partition) {
  const contents = [];
  let at = 0;
  while (reply.readUInt32LE(at) === partition) {
    contents.push(reply.subarray(at + 12, at + 12 + Number(reply.readBigUInt64LE(at + 4))));
    at += 12 + contents.at(-1).length;
  }
  assert.equal(reply.toString("hex", at), "ffffffff0000000000000000");
  return Buffer.concat(contents);
}

test("over HTTP/1.0 every read has a length, and with frames it has the same contents", async () => {
  await fill("t", SPEC, [tuples(40_000)]);
  await fill("a", BY_ID, [tableToIPC(rows(0, 20_000))]);
  const ids = (bytes) => ascending(idsIn(bytes));
  const zstd = { accept: "application/vnd.apache.arrow.stream; codecs=zstd" };
  for (const [path, headers, parse, expected] of [
    ["t/partitions/1?", {}, keysOf, range(10_000, 1, 4)],
    ["t/partitions/1?follow=true", PAGES, keysOfPages, range(10_000, 1, 4)],
    ["t/partitions/1?from=0&to=0", {}, keysOf, []],
    ["t/partitions/1/pages?", {}, keysOfPages, range(10_000, 1, 4)],
    [`t/partitions/1?${where("key", "<", 20_000)}`, {}, keysOf, range(5000, 1, 4)],
    [`t/partitions/1?${where("key", "<", 0)}`, {}, keysOf, []],
    ["t/partitions/1?sort=-key", PAGES, keysOfPages, range(10_000, 1, 4)],
    ["a/partitions/1?", {}, ids, range(10_000, 1, 2)],
    ["a/partitions/1?from=0&to=0", {}, ids, []],
    ["a/partitions/1/pages?", { accept: "application/vnd.apache.arrow.stream" }, ids, range(10_000, 1, 2)],
    [`a/partitions/1?${where("id", "<", 5000)}`, {}, ids, range(2500, 1, 2)],
  ]) {
    assert.deepEqual(parse(await getOld(path, headers)), expected, path);
    const framed = `${path}&framed=true`;
    assert.deepEqual(parse(contentsOf(await getOld(framed, headers), 1)), expected, framed);
    assert.deepEqual(
      parse(contentsOf((await server.ok("GET", framed, undefined, headers)).bytes, 1)),
      expected,
    );
  }
  assert.deepEqual(
    await getOld("a/partitions/1", zstd),
    (await server.ok("GET", "a/partitions/1", undefined, zstd)).bytes,
  );
  for (const path of [
    "",
    "a",
    "a/schema",
    "t/partitions/0/pages/0",
    "none",
    "/metrics",
    "/",
    "/docs/",
    "/healthz",
  ])
    await getOld(path);
});

test("over HTTP/1.0, only following an open shuffle is refused", async () => {
  await server.ok("PUT", "s", SPEC);
  await server.ok("POST", "s/batches", tuples(40_000));
  assert.match(JSON.parse(await getOld("s/partitions/0?follow=true")).detail, /proxy_http_version 1\.1/);
  assert.ok(keysOfPages(await getOld("s/partitions/0/pages")).length > 9000);
});

test("a query's reply that is larger than the pool is spooled, and freed if its reader leaves", async () => {
  await fill("s", BULK_SPEC, bulk(10));
  const path = `s/partitions/0?${where("key", ">=", 1)}`;
  const keys = keysOf(await getOld(path));
  assert.ok(keys.length === 10 * MIB - 1 && keys.every((key, index) => key === index + 1));
  const { socket } = await server.raw("GET", path, {}, "1.0");
  socket.once("data", () => socket.destroy());
  await eventually("the reader has left", () => socket.destroyed);
});

test("a plain read is measured without needing room for its reply", async (t) => {
  const diskless = await TestServer.start({ diskBytes: 0 });
  t.after(() => diskless.close());
  const batch = tableToIPC(rows(0, 250_000));
  await diskless.ok("PUT", "a", { partitions: 1, key: "id" });
  let batches = 0;
  for (; diskless.engine.get("a").status().bytes < 40 * MIB; batches++)
    await diskless.ok("POST", "a/batches", batch);
  await diskless.ok("POST", "a/seal");
  assert.equal(idsIn(await getOld("a/partitions/0", {}, diskless)).length, batches * 250_000);
});

test("a reply that is cut off is counted as such", async () => {
  const cuts = async () => {
    const text = (await server.ok("GET", "/metrics")).bytes.toString();
    return Number(/_count\{method="GET",route="[^"]*:partition",status="cut"\} (\d+)/.exec(text)?.[1] ?? 0);
  };
  await fill("whole", SPEC, [tuples(100)]);
  const before = await cuts();
  await server.ok("GET", "whole/partitions/0");
  await server.ok("PUT", "s", SPEC);
  const cut = assert.rejects(buffer(await server.open("GET", "s/partitions/0?follow=true")));
  await server.ok("DELETE", "s");
  await cut;
  assert.equal(await eventually("the cut is counted", async () => (await cuts()) - before), 1);
});

test("behind nginx's defaults, reads work and a cut one fails", NGINX.needed, async (t) => {
  const proxy = await nginxBefore(t, server.url, "proxy_max_temp_file_size 0;");
  await fill("s", BULK_SPEC, bulk(6), proxy);
  const shuffle = await new Client(proxy.url).open("s");
  const few = await readBytes(shuffle, 0, { where: [["key", "in", range(10_000, 0, 7)]] });
  assert.deepEqual(keysOf(few), range(10_000, 0, 7));
  await proxy.ok("PUT", "open", SPEC);
  assertProblem(
    await proxy.call("GET", "open/partitions/0?follow=true"),
    "invalid-request",
    /proxy_http_version/,
  );

  const paths = ["s/partitions/0", `s/partitions/0?${where("key", ">=", 0)}`];
  const replies = await Promise.all(paths.map((path) => proxy.open("GET", path)));
  await server.ok("DELETE", "s");
  for (const reply of replies) await assert.rejects(buffer(reply), /aborted/);
});
