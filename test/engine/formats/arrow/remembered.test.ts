/** The dictionaries that a shuffle remembers: who sets them, who gets them, and what they cost. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { tableFromIPC } from "apache-arrow";
import type { Field } from "../../../../src/protocol/arrow/schema/field.js";
import { assertEmpty, openEngine } from "../../support.js";
import { type Batch, field, i32, int, NONE, STRING, stream } from "./bodies.js";
import { joined, KEYLESS, MIB, refusal, streamOf } from "./support.js";

function column(name: string, ordered: boolean, number = 0): Field {
  return { ...field(name, STRING), dictionary: { number, index: int(32), ordered } };
}

function entriesOf(words: readonly string[], dictionary = 0): Batch {
  const offsets = new Int32Array(words.length + 1);
  for (const [at, word] of words.entries()) offsets[at + 1] = offsets[at] + word.length;
  const buffers = [NONE, Buffer.from(offsets.buffer), Buffer.from(words.join(""))];
  return { dictionary, rows: words.length, buffers };
}

/** One row, which has the last of the words. */
function bodyOf(words: readonly string[], ordered = true): Buffer {
  return stream(column("v", ordered), entriesOf(words), { rows: 1, buffers: [NONE, i32(words.length - 1)] });
}

function dictionaryIn(bytes: Uint8Array, name = "v"): string[] {
  return [...tableFromIPC(bytes).getChild(name).data.at(-1).dictionary];
}

/** Nearly the 4 MiB that a shuffle remembers. */
const MANY = Array.from({ length: 40_000 }, (_, at) => String(40_000 - at).padStart(100, "0"));

test("first batches that arrive together each leave their dictionary", async (t) => {
  const engine = await openEngine(t);
  const fields = ["a", "b", "c", "d"].map((name, number) => column(name, false, number));
  const wordsOf = (name: string) => [`unused ${name}`, `used ${name}`];
  // Each batch has entries for one column, and a null in the others.
  const bodies = fields.map((own) =>
    stream(
      fields,
      ...fields.map((each, number) => entriesOf(each === own ? wordsOf(own.name) : [], number)),
      {
        rows: 1,
        nodes: fields.flatMap((each) => [1, Number(each !== own)]),
        buffers: fields.flatMap((each) => (each === own ? [NONE, i32(1)] : [Uint8Array.of(0), i32(0)])),
      },
    ),
  );
  for (const schemaFirst of [true, false]) {
    const shuffle = await engine.create(`s-${schemaFirst}`, KEYLESS);
    if (schemaFirst) await shuffle.setSchema(stream(fields));
    await Promise.all(bodies.map((body) => shuffle.write(body)));
    assert.equal((await shuffle.seal()).rows, fields.length);
    const bytes = await streamOf(shuffle, 0);
    for (const { name } of fields) assert.deepEqual(dictionaryIn(bytes, name), wordsOf(name));
  }
});

test("of two orders that arrive together, one is kept and the other refused", async (t) => {
  const shuffle = await (await openEngine(t)).create("s", KEYLESS);
  await shuffle.setSchema(stream(column("v", true)));
  const orders = [
    ["low", "high"],
    ["high", "low"],
  ];
  const results = await Promise.allSettled(orders.map((words) => shuffle.write(bodyOf(words))));
  const refused = results.filter((result) => result.status === "rejected");
  assert.equal(refused.length, 1);
  refusal("schema-mismatch", /"v".*another order/)(refused[0].reason);
  assert.equal((await shuffle.seal()).rows, 1);
  const kept = orders[results.findIndex(({ status }) => status === "fulfilled")];
  assert.deepEqual(dictionaryIn(await streamOf(shuffle, 0)), kept);
});

test("a reader that follows from before the first batch gets its order", async (t) => {
  const shuffle = await (await openEngine(t)).create("s", KEYLESS);
  await shuffle.setSchema(stream(column("v", true)));
  const following = joined(shuffle.stream(0, { follow: true }));
  await shuffle.write(bodyOf(["low", "mid", "high"]));
  await shuffle.seal();
  assert.deepEqual(dictionaryIn(await following), ["low", "mid", "high"]);
});

test("300 readers of a large dictionary share one copy of it", async (t) => {
  const engine = await openEngine(t);
  const shuffle = await engine.create("s", KEYLESS);
  await shuffle.write(bodyOf(MANY));
  await shuffle.seal();
  const before = process.memoryUsage.rss();
  const readers = Array.from({ length: 300 }, () =>
    shuffle.read(0, { form: "rows" })[Symbol.asyncIterator](),
  );
  const chunks = await Promise.all(readers.map(async (reader) => (await reader.next()).value));
  const grown = process.memoryUsage.rss() - before;
  assert.ok(grown < 100 * MIB, `resident memory grew by ${grown} bytes`);
  assert.deepEqual(dictionaryIn(Buffer.concat(chunks.at(-1).buffers)), MANY);
  for (const chunk of chunks) chunk.release();
  for (const reader of readers) await reader.return();
  await engine.delete("s");
  assertEmpty(engine);
});

test("the dictionaries of all shuffles are bounded, and a delete makes room", async (t) => {
  const engine = await openEngine(t);
  const body = bodyOf(MANY);
  let count = 0;
  await assert.rejects(
    async () => {
      for (; count < 20; count++) await (await engine.create(`s${count}`, KEYLESS)).write(body);
    },
    refusal("storage-full", /dictionaries.*--memory/),
  );
  assert.ok(count >= 4, `only ${count} shuffles had room`);

  const unordered = await engine.create("unordered", KEYLESS);
  await unordered.write(bodyOf(["unused", "used"], false));
  await unordered.seal();
  assert.deepEqual(dictionaryIn(await streamOf(unordered, 0)), ["used"]);

  await engine.delete("s0");
  assert.equal((await engine.get(`s${count}`).write(body)).rows, 1);
  await engine.delete("unordered");
  for (let number = 1; number <= count; number++) await engine.delete(`s${number}`);
  assertEmpty(engine);
});
