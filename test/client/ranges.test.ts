/** Reading several partitions at once, against a plain model of `modulo`. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { tableFromArrays } from "apache-arrow";
import { Client, range } from "../../src/client/index.js";
import { collect } from "../support/pages.js";
import { FlakyProxy } from "./proxy.js";
import { ascending, BY_ID, idsIn, rows, startServer, startServers } from "./support.js";

const idsOf = (partition, partitions, count) => range(0, count).filter((id) => id % partitions === partition);
const byPartition = async (tables) =>
  (await collect(tables)).map(([p, table]) => [p, ascending(idsIn(table))]);

for (const [count, writers] of [
  [1, 6],
  [3, 6],
  [3, 1],
]) {
  test(`tables, table and read take ranges, with ${count} servers and ${writers} writers`, async (t) => {
    const shuffle = await new Client((await startServers(t, count)).urls).create("s", {
      ...BY_ID,
      partitions: 400,
    });
    for (const writer of range(0, writers))
      await shuffle.write(rows((300 / writers) * writer, (300 / writers) * (writer + 1)), {
        writer: `w${writer}`,
      });
    await assert.rejects(collect(shuffle.tables(range(0, 3))), { code: "not-sealed" });
    await shuffle.seal();

    for (const partitions of [range(0, 400), range(298, 303), range(350, 360), [7, 8, 2, 2, 399], []]) {
      const expected = partitions.map((p) => [p, idsOf(p, 400, 300)]);
      assert.deepEqual(await byPartition(shuffle.tables(partitions)), expected);
      const joined = expected.flatMap(([, ids]) => ids);
      const table = await shuffle.table(partitions);
      assert.deepEqual([table.schema.names, idsIn(table)], [["id", "name"], joined]);
      assert.deepEqual((await collect(shuffle.read(partitions))).flatMap(idsIn), joined);
    }
    const filtered = await collect(
      shuffle.tables(range(0, 4), { columns: ["id"], where: [["id", "in", [1, 3]]] }),
    );
    assert.deepEqual(
      filtered.map(([p, table]) => [p, table.schema.names, [...table.getChild("id")]]),
      [
        [0, ["id"], []],
        [1, ["id"], [1]],
        [2, ["id"], []],
        [3, ["id"], [3]],
      ],
    );
    await assert.rejects(shuffle.table(range(399, 401)), { code: "invalid-request" });
    await assert.rejects(shuffle.table(range(0, 2), { follow: true }), { code: "invalid-request" });
  });
}

test("a range takes a few requests, and survives cuts in any of them", async (t) => {
  const server = await startServer(t, { memoryBytes: 2 ** 28 });
  const proxy = await FlakyProxy.before(t, server.url);
  const shuffle = await new Client(proxy.url).create("s", {
    partitions: 50,
    key: "id",
    partitioner: "modulo",
  });
  const id = Int32Array.from(range(0, 1_000_000));
  const padding = Object.fromEntries(
    range(0, 4).map((column) => [`c${column}`, new Float64Array(id.length)]),
  );
  await shuffle.write(tableFromArrays({ id, ...padding }));
  await shuffle.seal();
  for (const options of [{}, { columns: ["id"], sort: ["id"] }]) {
    proxy.seen.length = 0;
    proxy.plan = () => [undefined, "end-early", "cut-reply"][proxy.seen.length % 3];
    let next = 0;
    for await (const [partition, table] of shuffle.tables(range(0, 50), options)) {
      const expected = new Int32Array(20_000).map((_, index) => 50 * index + next);
      assert.deepEqual([partition, table.getChild("id").toArray().toSorted()], [next++, expected]);
    }
    assert.equal(next, 50);
    assert.ok(proxy.seen.length <= 18, `${proxy.seen.length} requests, of which two in three failed`);
  }
});

test("shuffles are listed, touched and deleted by prefix, on every server", async (t) => {
  const { urls, servers } = await startServers(t, 2);
  const client = new Client(urls);
  const ids = async (options?) => (await client.list(options)).map(({ id }) => id);
  for (const id of ["job.a", "job.b", "other"]) await client.create(id, BY_ID);
  const touches = servers.map(({ engine }) => t.mock.method(engine, "touchAll").mock);
  await client.touchAll("job.");
  assert.deepEqual(
    touches.map(({ calls }) => calls[0].result),
    [2, 2],
  );
  assert.deepEqual(await ids({ prefix: "job." }), ["job.a", "job.b"]);
  await assert.rejects(client.deleteAll(""), { code: "invalid-request" });
  await client.deleteAll("job.");
  assert.deepEqual(await ids(), ["other"]);
});
