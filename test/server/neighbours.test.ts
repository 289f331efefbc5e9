/** Slow and idle peers hold little, so other shuffles go on, and they themselves still finish. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { Child, CROUPIER, scratchFolder } from "../support/command.js";
import { assertProblem, eventually, MIB, RawConnection, TestServer } from "../support/server.js";
import { assertHolds, fillByAttempts, TUPLE_BYTES, tuples } from "../support/small-engine.js";

const SPEC = { partitions: 1, tupleBytes: TUPLE_BYTES, partitioner: "modulo" };
const ROWS_IN_MIB = MIB / TUPLE_BYTES;
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, number) => make(number)));

/** Writes and reads a small and a large shuffle, with no retry. */
async function assertOthersGoOn(server, spec = SPEC) {
  for (const batch of [tuples(0, 64), tuples(0, 4 * ROWS_IN_MIB)]) {
    await server.ok("PUT", "other", spec);
    await server.ok("POST", "other/batches?writer=w&attempt=a&batch=0", batch);
    await server.ok("POST", "other/writers/w/attempts/a/commit", { batches: 1 });
    await server.ok("POST", "other/seal");
    assert.equal((await server.ok("GET", "other/partitions/0")).bytes.length, batch.length);
    await server.ok("DELETE", "other");
  }
}

for (const [form, accept] of Object.entries({ tuples: "*/*", pages: "application/vnd.croupier.pages" })) {
  test(`readers of ${form} who have stopped, and would pin the whole pool, hold up nobody`, async (t) => {
    const server = await TestServer.start({ memoryBytes: 32 * MIB, stallTimeoutMs: 600_000 });
    t.after(server.close);
    const shuffle = await server.engine.create("big", { ...SPEC, partitions: 24, pageBytes: MIB });
    await fillByAttempts(shuffle, 24 * 10 * ROWS_IN_MIB, 2 * ROWS_IN_MIB);
    const wanted = await times(
      24,
      async (partition) =>
        (await server.ok("GET", `big/partitions/${partition}`, undefined, { accept })).bytes,
    );
    const replies = await times(24, (partition) =>
      server.open("GET", `big/partitions/${partition}`, undefined, { accept }),
    );
    let sent = -1;
    await eventually("the sockets are full", async () => {
      const before = sent;
      await new Promise((resolve) => setTimeout(resolve, 300));
      sent = server.engine.stats().bytesOut;
      return sent === before;
    });
    await assertOthersGoOn(server);
    // The last finishes while all the others still stand still.
    for (const [partition, reply] of [...replies.entries()].reverse())
      assert.ok((await buffer(reply)).equals(wanted[partition]), `partition ${partition} differs`);
    await server.deleteAllAndCheckGauges();
  });
}

test("uploads that have stopped, with more than the pool between them, hold up nobody", async (t) => {
  const server = await TestServer.start({ memoryBytes: 32 * MIB, stallTimeoutMs: 600_000 });
  t.after(server.close);
  const shuffle = await server.engine.create("big", SPEC);
  const rows = 4 * ROWS_IN_MIB;
  const uploads = [];
  for (let writer = 0; writer < 16; writer++) {
    const body = tuples(writer * rows, rows);
    const upload = (await server.raw("POST", "big/batches", { "content-length": body.length })).listen();
    await new Promise((resolve) => upload.socket.write(body.subarray(0, -1001), resolve));
    uploads.push({ upload, rest: body.subarray(-1001) });
  }
  await eventually("the uploads are spooled", async () => {
    await assertOthersGoOn(server).catch(() => server.ok("DELETE", "other"));
    return server.engine.stats().diskUsedBytes > 16 * MIB;
  });
  await assertOthersGoOn(server);
  for (const { upload, rest } of uploads) upload.socket.write(rest);
  for (const { upload } of uploads) await upload.hears(/"outcome":"stored"/);
  await shuffle.seal();
  await assertHolds(shuffle, 16 * rows);
  await server.deleteAllAndCheckGauges();
});

test("under ulimit -n 256, idle connections give way and busy ones are refused, and the disk still works", async (t) => {
  const flags = ["serve", "--port", "0", "--memory", "64MiB", "--data-dir", scratchFolder(t)];
  const server = await new Child(t, [
    "sh",
    "-c",
    'ulimit -n 256 && exec "$@"',
    "sh",
    ...CROUPIER,
    ...flags,
  ]).ready();
  const idle = await times(300, async () => {
    const connection = new RawConnection(connect(Number(new URL(server.url).port), "127.0.0.1"));
    await once(connection.socket, "connect");
    return connection.listen();
  });
  await assertOthersGoOn(server, { ...SPEC, durable: true });
  assert.ok(idle.filter(({ socket }) => socket.destroyed).length >= 140);

  await server.ok("PUT", "followed", SPEC);
  const followers = [];
  for (;;) {
    const reply = await server.open("GET", "followed/partitions/0?follow=true");
    if (reply.statusCode !== 200) break;
    followers.push(reply.on("error", () => {}));
  }
  assert.equal(followers.length, 140);
  assertProblem(await server.call("GET", "followed"), "busy", /ulimit -n/);
  await server.ok("GET", "/healthz");
  for (const follower of followers.splice(0, 2)) follower.destroy();
  await eventually("there is room", async () => (await server.call("GET", "followed")).status === 200);
  await assertOthersGoOn(server, { ...SPEC, durable: true });
  for (const { socket } of [...idle, ...followers]) socket.destroy();
});
