import assert from "node:assert/strict";
import { beforeEach, test } from "node:test";
import { gzipSync } from "node:zlib";
import { assertProblem, MIB } from "../support/server.js";
import { MULTIPART, multipart, range, SPEC, sealedKeys, sharedServer, tuples } from "./fixtures.js";

const server = await sharedServer();
beforeEach(() => server.ok("PUT", "s", SPEC));

const post = (ids: string, batch: Buffer, headers = {}) =>
  server.call("POST", `s/batches?${ids}`, batch, headers);
const commit = (attempt: string, batches: number) =>
  server.call("POST", `s/writers/w/attempts/${attempt}/commit`, { batches });

test("one batch sent 100 times, at once and in series, is counted once", async () => {
  const send = async () => (await post("writer=w&batch=0", tuples(1000))).json.outcome;
  const outcomes = await Promise.all(range(100).map(send));
  for (const _ of range(100)) outcomes.push(await send());
  assert.deepEqual(outcomes.sort(), [...range(199).map(() => "duplicate"), "stored"]);
  assert.deepEqual(await sealedKeys(server, "s"), range(1000));
});

test("a retry is known by its content, whatever its framing, and after the seal too", async () => {
  const ids = "writer=w&batch=0";
  const duplicate = { outcome: "duplicate", rows: 10 };
  await post(ids, tuples(10));
  assert.deepEqual((await post(ids, gzipSync(tuples(10)), { "content-encoding": "gzip" })).json, duplicate);
  assert.deepEqual((await post(ids, multipart(tuples(4), tuples(6, 4)), MULTIPART)).json, duplicate);
  assertProblem(await post(ids, tuples(10, 1)), "conflict");
  await server.ok("POST", "s/seal");
  assert.deepEqual((await post(ids, tuples(10))).json, duplicate);
  assertProblem(await post("writer=w&batch=1", tuples(1)), "sealed");
});

test("only the attempt that commits first is read", async () => {
  assert.deepEqual((await post("writer=w&attempt=a&batch=0", tuples(5))).json, {
    outcome: "staged",
    rows: 5,
  });
  await post("writer=w&attempt=b&batch=0", tuples(7, 100));
  assert.deepEqual((await commit("a", 1)).json, { outcome: "committed", rows: 5 });
  assert.equal((await commit("a", 1)).json.outcome, "committed");
  assert.equal((await commit("b", 1)).json.outcome, "superseded");
  const { items } = (await server.ok("GET", "s/writers?limit=5")).json;
  assert.deepEqual(items, [{ writer: "w", attempt: "a", batches: 1, rows: 5 }]);
  assertProblem(await server.call("POST", "s/seal", { writers: 2 }), "incomplete");
  await server.ok("POST", "s/seal", { writers: 1 });
  assert.deepEqual(await sealedKeys(server, "s"), range(5));
});

test("a commit that overtakes a batch still on its way is incomplete", async () => {
  await post("writer=w&attempt=a&batch=0", tuples(1));
  const late = await server.raw("POST", "s/batches?writer=w&attempt=a&batch=1", { "content-length": 8 });
  assertProblem(await commit("a", 2), "incomplete");
  late.socket.write(tuples(1, 1));
  await late.listen().hears(/"staged"/);
  late.socket.destroy();
  assert.equal((await commit("a", 2)).json.rows, 2);
});

test("a losing attempt hears `superseded` before it has sent its body", async () => {
  await commit("a", 0);
  const loser = await server.raw("POST", "s/batches?writer=w&attempt=b&batch=0", {
    "content-length": 8 * MIB,
  });
  await loser.listen().hears(/^HTTP\/1.1 200 .*"superseded"/s);
  loser.socket.destroy();
});

test("an attempt can be dropped until it commits", async () => {
  await post("writer=w&attempt=a&batch=0", tuples(5, 100));
  assert.equal((await server.call("DELETE", "s/writers/w/attempts/a")).status, 204);
  await post("writer=w&attempt=b&batch=0", tuples(2));
  await commit("b", 1);
  assertProblem(await server.call("DELETE", "s/writers/w/attempts/b"), "conflict");
  assert.deepEqual(await sealedKeys(server, "s"), range(2));
});
