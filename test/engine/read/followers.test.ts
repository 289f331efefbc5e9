import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { LocalitySets } from "../../../src/engine/buffers/locality-sets.js";
import { Followers } from "../../../src/engine/context/followers.js";
import { CURSOR_FOLLOWS_MS } from "../../../src/engine/limits.js";
import { MIB, openEngine, PLAIN, tuples } from "../../support/small-engine.js";

test("new pages count as followed only while a reader follows their partition", async (t) => {
  const replacement = new LocalitySets(MIB);
  const admitted = t.mock.method(replacement, "admit").mock;
  const shuffle = await (await openEngine(t, undefined, {}, { replacement })).create("s", PLAIN);
  const outlooksOfAWrite = async () => {
    admitted.resetCalls();
    await shuffle.write(tuples(0, 500));
    return [...new Set(admitted.calls.map((call) => call.arguments[1]))];
  };
  assert.deepEqual(await outlooksOfAWrite(), ["unread"]);
  const leave = new AbortController();
  const reading = shuffle.pages(0, { from: 1000, follow: true, signal: leave.signal }).next();
  await nextTurn();
  assert.deepEqual(await outlooksOfAWrite(), ["followed"]);
  leave.abort();
  await assert.rejects(reading, { name: "AbortError" });
  assert.deepEqual(await outlooksOfAWrite(), ["unread"]);
  await shuffle.nextPages(0);
  assert.deepEqual(await outlooksOfAWrite(), ["followed"]);
});

test("a partition is followed until its last stream leaves, and for a while after a cursor's request", () => {
  const followers = new Followers();
  followers.enter(1);
  followers.enter(1);
  followers.leave(1);
  assert.deepEqual([followers.has(0), followers.has(1)], [false, true]);
  followers.leave(1);
  assert.equal(followers.has(1), false);
  followers.polled(1, 0);
  assert.deepEqual(
    [followers.has(1, CURSOR_FOLLOWS_MS), followers.has(1, CURSOR_FOLLOWS_MS + 1)],
    [true, false],
  );
});
