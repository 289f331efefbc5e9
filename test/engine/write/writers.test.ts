import assert from "node:assert/strict";
import { test } from "node:test";
import { crc32 } from "../../support/pages.js";
import { assertEmpty, keys, keysOf, manyKeys, openKeys } from "../support.js";

test("a retry counts once, after the seal too, and other content under its ids is refused", async (t) => {
  const { shuffle } = await openKeys(t);
  const ids = { writer: "w", batch: 3 };
  const results = await Promise.all([shuffle.write(keys(1, 2), ids), shuffle.write([keys(1), keys(2)], ids)]);
  assert.deepEqual(results.map(({ outcome }) => outcome).sort(), ["duplicate", "stored"]);
  await assert.rejects(shuffle.write(keys(2, 1), ids), { code: "conflict" });
  await assert.rejects(shuffle.write(keys(3), { ...ids, attempt: "a" }), { code: "conflict" });
  await shuffle.seal();
  assert.deepEqual(await shuffle.write(keys(1, 2), ids), { outcome: "duplicate", rows: 2 });
  await assert.rejects(shuffle.write(keys(3), { writer: "w", batch: 4 }), { code: "sealed" });
  assert.deepEqual(await keysOf(shuffle), [1, 2]);
});

test("a writer is remembered for 4,096 batches behind its highest", async (t) => {
  const { shuffle } = await openKeys(t);
  for (let batch = 0; batch <= 6000; batch++) await shuffle.write(keys(batch), { writer: "w", batch });
  assert.equal((await shuffle.write(keys(1904), { writer: "w", batch: 1904 })).outcome, "duplicate");
  await assert.rejects(shuffle.write(keys(1903), { writer: "w", batch: 1903 }), { code: "too-old" });
});

test("the first attempt to commit wins, and no row of another is seen", async (t) => {
  const { shuffle } = await openKeys(t);
  const write = (attempt: string, batch: number, key: number) =>
    shuffle.write(keys(key), { writer: "w", attempt, batch });
  assert.deepEqual(await write("slow", 0, 90), { outcome: "staged", rows: 1 });
  await write("fast", 1, 11);
  for (const count of [0, 1, 2])
    await assert.rejects(shuffle.commit("w", "fast", count), { code: "incomplete" });
  await write("fast", 0, 10);
  assert.equal(shuffle.status().rows, 0);
  for (const _ of [1, 2])
    assert.deepEqual(await shuffle.commit("w", "fast", 2), { outcome: "committed", rows: 2 });
  assert.equal((await write("slow", 1, 91)).outcome, "superseded");
  assert.equal((await shuffle.commit("w", "slow", 2)).outcome, "superseded");
  assert.equal((await write("fast", 1, 11)).outcome, "duplicate");
  await assert.rejects(write("fast", 2, 12), { code: "conflict" });
  await assert.rejects(shuffle.abort("w", "fast"), { code: "conflict" });

  await shuffle.write(keys(80), { writer: "unfinished", attempt: "a", batch: 0 });
  await assert.rejects(shuffle.seal({ writers: 2 }), { code: "incomplete" });
  await shuffle.seal({ writers: 1 });
  await assert.rejects(shuffle.commit("unfinished", "a", 1), { code: "sealed" });
  assert.deepEqual(await keysOf(shuffle), [10, 11]);
  assert.deepEqual(shuffle.writers(), { items: [{ writer: "w", attempt: "fast", batches: 2, rows: 2 }] });
});

test("an abort frees what the attempt staged", async (t) => {
  const { engine, shuffle } = await openKeys(t);
  await shuffle.write(manyKeys(100_000), { writer: "w", attempt: "a", batch: 0 });
  await shuffle.abort("w", "a");
  assertEmpty(engine);
  await assert.rejects(shuffle.commit("w", "a", 1), { code: "incomplete" });
});

test("no late batch revives an aborted attempt, even one that the abort has overtaken", async (t) => {
  const { engine, shuffle } = await openKeys(t);
  const write = (attempt, batch) => shuffle.write(manyKeys(100_000), { writer: "w", attempt, batch });
  const refusal = { code: "conflict", message: /aborted.*another attempt/ };
  await write("started", 0);
  const inFlight = assert.rejects(write("started", 1), refusal);
  for (const attempt of ["started", "overtaken"]) {
    await shuffle.abort("w", attempt);
    await assert.rejects(write(attempt, 0), refusal);
    await assert.rejects(shuffle.commit("w", attempt, 0), { code: "incomplete", message: /aborted/ });
  }
  await inFlight;
  assertEmpty(engine);
  await write("next", 0);
  assert.equal((await shuffle.commit("w", "next", 1)).rows, 100_000);
  assert.equal((await write("started", 2)).outcome, "superseded");
});

test("another nonce frees an aborted attempt's id, and late requests of the first use change nothing", async (t) => {
  const { shuffle } = await openKeys(t);
  const write = (count, batch, nonce) =>
    shuffle.write(manyKeys(count), { writer: "w", attempt: "a", batch, nonce });
  await write(10, 0, "first");
  await shuffle.abort("w", "a", "first");
  await write(20, 0, "second");
  for (const nonce of ["first", undefined]) {
    await assert.rejects(write(10, 1, nonce), { code: "conflict", message: /aborted/ });
    await assert.rejects(shuffle.commit("w", "a", 1, nonce), { code: "incomplete", message: /aborted/ });
  }
  await shuffle.abort("w", "a", "first");
  assert.deepEqual(await shuffle.commit("w", "a", 1, "second"), { outcome: "committed", rows: 20 });

  await shuffle.abort("v", "a");
  await assert.rejects(
    shuffle.write(keys(1), { writer: "v", attempt: "a", batch: 0, nonce: "any" }),
    /aborted/,
  );
});

test("pages do not grow as writers times partitions", async (t) => {
  const { shuffle } = await openKeys(t, { partitions: 50 });
  for (let writer = 0; writer < 100; writer++) {
    await shuffle.write(manyKeys(50), { writer: `w${writer}`, attempt: "a", batch: 0 });
    await shuffle.commit(`w${writer}`, "a", 1);
  }
  await shuffle.seal();
  assert.deepEqual(shuffle.partitions(), new Array(50).fill({ rows: 100, bytes: 464, pages: 1 }));
  const first = shuffle.writers({ limit: 60 });
  assert.deepEqual([first.items.length, shuffle.writers({ after: first.next }).items.length], [60, 40]);
});

test("a shard takes only its own writers", async (t) => {
  const { shuffle } = await openKeys(t, { shard: [1, 3] });
  for (const writer of "abcdefghij") {
    const writing = shuffle.write(keys(1), { writer, batch: 0 });
    await (crc32(Buffer.from(writer)) % 3 === 1 ? writing : assert.rejects(writing, { code: "conflict" }));
  }
});

test("half of a pair of ids is refused, and so is an attempt past the limit", async (t) => {
  const { shuffle } = await openKeys(t);
  for (const ids of [
    { writer: "w" },
    { batch: 0 },
    { attempt: "a" },
    { writer: "w", batch: 0.5 },
    { writter: "w" },
  ]) {
    await assert.rejects(shuffle.write(keys(1), ids), { code: "invalid-request" });
  }
  for (let attempt = 0; attempt < 64; attempt++)
    await shuffle.write(keys(1), { writer: "w", attempt: `a${attempt}`, batch: 0 });
  await assert.rejects(shuffle.write(keys(1), { writer: "w", attempt: "more", batch: 0 }), {
    code: "too-large",
    message: /64 open attempts/,
  });
});
