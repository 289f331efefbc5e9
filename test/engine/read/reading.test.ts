import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, parsePage } from "../../support/pages.js";
import { assertEmpty, keys, keysOf, manyKeys, openKeys } from "../support.js";

/** 4-byte tuples on a page of 4 KiB. */
const PAGE_ROWS = 1008;

test("a page is published as soon as it is full, and the rest at the seal", async (t) => {
  const { shuffle } = await openKeys(t, { pageBytes: 4096 });
  await shuffle.write(manyKeys(PAGE_ROWS - 1));
  assert.deepEqual(await shuffle.nextPages(0), { from: 0, to: 0, bytes: 0, complete: false });
  await assert.rejects(shuffle.readPage(0, 0), { code: "not-found" });
  await assert.rejects(keysOf(shuffle), { code: "not-sealed" });
  const waiting = shuffle.nextPages(0, { waitMs: 60_000 });
  await shuffle.write(keys(1));
  assert.deepEqual(await waiting, { from: 0, to: 1, bytes: 4096, complete: false });
  await shuffle.write(keys(2));
  await shuffle.seal();
  assert.deepEqual(await shuffle.nextPages(0, { from: 1 }), { from: 1, to: 2, bytes: 72, complete: true });
});

test("a follower gets rows as they linger, and ends at the seal", async (t) => {
  const { shuffle } = await openKeys(t, { partitions: 2, lingerMs: 5 });
  const follower = shuffle.pages(1, { follow: true });
  for (const key of [1, 3, 5]) {
    await shuffle.write(keys(0, key));
    assert.deepEqual(parsePage((await follower.next()).value as Uint8Array).tuples, [keys(key)]);
  }
  await shuffle.seal();
  assert.equal((await follower.next()).done, true);
});

test("ranges of pages share a partition without overlap", async (t) => {
  const { shuffle } = await openKeys(t, { pageBytes: 4096 });
  await shuffle.write(manyKeys(5 * PAGE_ROWS + 1));
  await shuffle.seal();
  const shares = await Promise.all(
    [{ to: 2 }, { from: 2, to: 2 }, { from: 2, to: 99 }].map((range) => keysOf(shuffle, 0, range)),
  );
  assert.deepEqual(
    shares.map((share) => share.length),
    [2 * PAGE_ROWS, 0, 3 * PAGE_ROWS + 1],
  );
  assert.deepEqual(
    shares.flat().sort((a, b) => a - b),
    await keysOf(shuffle),
  );
  for (const slip of [{ from: 3, to: 2 }, { form_: 1 }, { from: -1 }])
    await assert.rejects(keysOf(shuffle, 0, slip), { code: "invalid-request" });
  await assert.rejects(keysOf(shuffle, 1), { code: "invalid-request" });
});

test("released pages are freed, and a read that needs them is refused", async (t) => {
  const { engine, shuffle } = await openKeys(t, { pageBytes: 4096 });
  await shuffle.write(manyKeys(3 * PAGE_ROWS));
  await assert.rejects(shuffle.release(0, 4), { code: "invalid-request" });
  await shuffle.release(0, 2);
  await shuffle.release(0, 1);
  await shuffle.seal();
  assert.deepEqual(engine.stats().poolUsedBytes, [4096]);
  await assert.rejects(shuffle.nextPages(0, { from: 1 }), { code: "released" });
  assert.equal((await keysOf(shuffle, 0, { from: 2 })).length, PAGE_ROWS);
});

test("a delete ends followers with an error, and pages that were handed out stay the caller's", async (t) => {
  const { engine, shuffle } = await openKeys(t, { pageBytes: 4096 });
  await shuffle.write(manyKeys(PAGE_ROWS));
  const [kept] = await collect(shuffle.pages(0, { follow: true, to: 1 }));
  const ended = assert.rejects(keysOf(shuffle, 0, { follow: true }), { code: "lost" });
  await engine.delete("keys");
  await ended;
  assertEmpty(engine);
  const again = await engine.create("keys", { partitions: 1, tupleBytes: 4 });
  await again.write(Buffer.alloc(8192, 0xff));
  assert.deepEqual(Buffer.concat(parsePage(kept as Uint8Array).tuples), manyKeys(PAGE_ROWS));
  assert.throws(() => engine.get("keys", shuffle.epoch), { code: "lost" });
  await assert.rejects(shuffle.write(keys(1)), { code: "lost" });
});

test("a signal ends a follower that is waiting", async (t) => {
  const { shuffle } = await openKeys(t);
  const controller = new AbortController();
  const reading = keysOf(shuffle, 0, { follow: true, signal: controller.signal });
  setImmediate(() => controller.abort(new Error("enough")));
  await assert.rejects(reading, /enough/);
});
