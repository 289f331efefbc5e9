/** A replay comes to the verdicts that were given, or the shuffle is corrupt. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { CURRENT_RULES } from "../../../src/engine/state/rules.js";
import { encodeFrame } from "../../../src/engine/storage/journal-frames.js";
import { assertHolds, DURABLE, openEngine, tuples } from "../../support/small-engine.js";
import { DataFolder, recordsOf } from "./support.js";

/** Rewrites the changes of a journal, which follow its identity and its snapshot. */
function editChanges(folder, edit) {
  folder.edit(".journal", (journal) => {
    const [identity, snapshot, ...changes] = recordsOf(journal);
    const frames = [identity, snapshot, ...edit(changes)].map((record) =>
      encodeFrame([JSON.stringify(record)]),
    );
    return Buffer.concat([journal.subarray(0, 8), ...frames]);
  });
}

/** As the first release wrote a record. */
const unmarked = ({ accepted, ...change }) => change;

for (const [release, edit] of Object.entries({ this: (change) => change, "the first": unmarked })) {
  test(`what ${release} release accepted survives lower limits`, async (t) => {
    const folder = new DataFolder(t);
    const engine = await folder.open();
    const shuffle = await engine.create("s", DURABLE);
    for (const batch of [90, 0])
      await shuffle.write(tuples(batch, batch ? 10 : 90), { writer: "plain", batch });
    for (const attempt of ["a", "b"])
      for (const batch of [0, 1])
        await shuffle.write(tuples(100 + 50 * batch, 50), { writer: "task", attempt, batch });
    await shuffle.commit("task", "b", 2);
    await engine.close();
    editChanges(folder, (changes) => changes.map(edit));

    const today = { ...CURRENT_RULES };
    t.after(() => Object.assign(CURRENT_RULES, today));
    Object.assign(CURRENT_RULES, {
      maxWriters: 1,
      maxOpenAttempts: 1,
      maxAttemptBatches: 1,
      maxBatchesBehind: 1,
    });
    const reopened = (await folder.open()).get("s");
    await assert.rejects(reopened.write(tuples(0, 1), { writer: "new", batch: 0 }), { code: "too-large" });
    await reopened.seal();
    await assertHolds(reopened, 200);
  });
}

test("requests that race are judged before they are journaled, so a journal holds none that lost", async (t) => {
  const folder = new DataFolder(t);
  const engine = await folder.open();
  const shuffle = await engine.create("s", DURABLE);
  const write = (attempt) => shuffle.write(tuples(0, 100), { writer: "w", attempt, batch: 0 });
  await Promise.all(["a", "a", "b", "b"].map(write));
  const commits = ["a", "b", "a"].map((attempt) => shuffle.commit("w", attempt, 1));
  const outcomes = await Promise.allSettled([
    ...commits,
    shuffle.seal({ writers: 2 }),
    shuffle.seal({ writers: 1 }),
  ]);
  assert.deepEqual(
    outcomes.map(({ value, reason }) => value?.outcome ?? value?.state ?? reason.code),
    ["committed", "superseded", "committed", "incomplete", "sealed"],
  );
  await engine.close();
  editChanges(folder, (changes) => {
    const types = changes.map(({ type }) => type).filter((type) => type !== "checkpoint");
    assert.deepEqual(types, ["batch", "batch", "commit", "seal"]);
    return changes;
  });
  await assertHolds((await folder.open()).get("s"), 100);
});

const MISFITS = {
  "after the seal": (changes) => [{ type: "seal", accepted: true }, ...changes],
  "that repeats another": (changes) => [changes[0], ...changes],
};
for (const [how, edit] of Object.entries(MISFITS)) {
  test(`an accepted batch ${how} makes the shuffle corrupt, never short`, async (t) => {
    const folder = await new DataFolder(t).fill({ sealed: false });
    editChanges(folder, edit);
    const engine = await folder.open();
    await assert.rejects(engine.get("s").seal(), { code: "corrupt", message: /accepted batch/ });
    await engine.delete("s");
    assert.deepEqual(folder.names(), ["croupier.json", "croupier.lock"]);
  });
}

test("an abort holds over a restart, but the first release let an aborted attempt go on", async (t) => {
  const folder = new DataFolder(t);
  const ids = { writer: "w", attempt: "a", batch: 0 };
  const first = await folder.open();
  const shuffle = await first.create("s", DURABLE);
  await shuffle.abort("w", "old");
  await shuffle.write(tuples(0, 100), ids);
  await first.close();
  editChanges(folder, ([abort, batch]) => [abort, unmarked({ ...abort, attempt: "a" }), unmarked(batch)]);

  const reopened = (await folder.open()).get("s");
  await assert.rejects(reopened.write(tuples(0, 1), { ...ids, attempt: "old" }), { code: "conflict" });
  await reopened.commit("w", "a", 1);
  await reopened.seal();
  await assertHolds(reopened, 100);
});

test("a last frame that is dropped is logged, and a whole journal is not", async (t) => {
  const folder = await new DataFolder(t).fill({ sealed: false });
  const warnings = [];
  const options = { dataDir: folder.path, log: { info() {}, warn: (line) => warnings.push(line) } };
  await (await openEngine(t, undefined, options)).close();
  assert.deepEqual(warnings, []);
  folder.edit(".journal", (journal) => Buffer.concat([journal, Buffer.alloc(20, 7)]));
  await openEngine(t, undefined, options);
  assert.match(warnings.join(), /"s": dropped the last 20 bytes of shuffle-.*journal/);
});
