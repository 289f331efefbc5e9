/** Consumers count every row once and release pages. Onlookers read anything, and may hang up. */
import assert from "node:assert/strict";
import type { Reading, Shuffle } from "../../src/index.js";
import { type Client, isPassing, unexpected } from "./client.js";
import type { ShuffleModel } from "./model.js";
import { decodeRows, type Row, rowsOfPage, splitPages } from "./rows.js";

/** Copies each chunk only after holding it a while, so that memory which is reused too soon shows. */
async function collect(client: Client, reading: Reading, mostChunks = Number.POSITIVE_INFINITY) {
  const pieces: Buffer[] = [];
  let whole = true;
  for await (const chunk of reading) {
    await client.pause(client.random.pick([0, 0, 20]));
    pieces.push(Buffer.concat(chunk.buffers));
    chunk.release();
    whole = pieces.length < mostChunks;
    if (!whole) break;
  }
  const bytes = Buffer.concat(pieces);
  if (whole && reading.bytes !== undefined) assert.equal(bytes.length, reading.bytes);
  return { bytes, whole };
}

/** Checks pages, and gives their rows if they are tuples. */
function checkPages(model: ShuffleModel, partition: number, from: number, bytes: Buffer) {
  const { shape } = model;
  const pages = splitPages(bytes);
  model.sawPages(partition, from, pages);
  const rowCount = pages.reduce((rows, page) => rows + page.rowCount, 0);
  return { rowCount, rows: shape === "arrow" ? undefined : pages.flatMap((page) => rowsOfPage(shape, page)) };
}

async function readNext(client: Client, model: ShuffleModel, shuffle: Shuffle, partition: number) {
  const { random } = client;
  const from = model.partition(partition).cursor;
  const maxBytes = random.pick([0, 20_000, 1_000_000, 1_000_000]);
  const range = await shuffle.nextPages(partition, { from, maxBytes, waitMs: random.pick([0, 0, 1]) });
  if (range.to === from) return { range, rows: [] };
  const read = async (form: "pages" | "rows") =>
    (await collect(client, shuffle.readRange(partition, range, { form, divisible: random.chance(0.5) })))
      .bytes;
  const pages = checkPages(model, partition, from, await read("pages"));
  const rows: Row[] = pages.rows ?? decodeRows(model.shape, await read("rows"));
  assert.equal(rows.length, pages.rowCount);
  return { range, rows };
}

async function release(client: Client, model: ShuffleModel, partition: number): Promise<void> {
  const state = model.partition(partition);
  const before = state.cursor;
  const what = `release ${partition} before ${before}`;
  state.releaseSent = before;
  const reply = await client.ask(model, what, (shuffle) => shuffle.release(partition, before));
  if (isPassing(reply)) return;
  if (reply.code !== "ok") unexpected(reply, what);
  if (before > state.released) client.machine.note("released");
  state.released = before;
}

/** Moves a partition's cursor on, and says whether it has reached the end. One call at a time. */
export async function consume(client: Client, model: ShuffleModel, partition: number): Promise<boolean> {
  const state = model.partition(partition);
  const what = `consume ${partition} from ${state.cursor}`;
  const reply = await client.insist(() =>
    client.ask(model, what, (shuffle) => readNext(client, model, shuffle, partition)),
  );
  if (reply.code !== "ok") unexpected(reply, what);
  const { range, rows } = reply.value;
  model.sawRows(partition, rows, true);
  state.cursor = range.to;
  if (range.complete) {
    assert.ok(model.seal.possible, "a partition is complete before the seal");
    assert.ok(!state.pages.has(range.to), `partition ${partition} has lost page ${range.to}`);
  }
  if (rows.length > 0 && client.random.chance(0.3)) await release(client, model, partition);
  return range.complete;
}

/** Releases every page of a shuffle that has been consumed. */
export async function releaseAll(client: Client, model: ShuffleModel): Promise<void> {
  for (const [partition, state] of model.partitions.entries()) {
    state.releaseSent = state.cursor;
    const reply = await client.insist(() =>
      client.ask(model, `release all of ${partition}`, (shuffle) => shuffle.release(partition, state.cursor)),
    );
    if (reply.code !== "ok") unexpected(reply, "a release");
  }
}

/** Takes one chunk, and sits on it until `others` have ended. They must not wait for it, or change its bytes. */
export async function lag(client: Client, model: ShuffleModel, others: Promise<unknown>): Promise<void> {
  const { random } = client;
  await client.pause(200);
  const partition = random.between(0, model.spec.partitions - 1);
  const form = random.pick(["pages", "rows"] as const);
  const from = model.partition(partition).cursor;
  await client.ask(model, `lag on ${partition}`, async (shuffle, process) => {
    const range = await shuffle.nextPages(partition, { from, maxBytes: 20_000 });
    for await (const chunk of shuffle.readRange(partition, range, { form, divisible: true })) {
      const before = Buffer.concat(chunk.buffers);
      await Promise.race([others.catch(() => {}), process.ended.promise]);
      const after = Buffer.concat(chunk.buffers);
      chunk.release();
      assert.ok(before.equals(after), "a chunk has changed while it was held");
      client.machine.note("lagged");
      return;
    }
  });
}

/** One read of a partition, in any form. */
export async function look(client: Client, model: ShuffleModel): Promise<void> {
  const { random } = client;
  const partition = random.between(0, model.spec.partitions - 1);
  const state = model.partition(partition);
  const from = random.pick([0, state.released, random.between(0, state.cursor)]);
  const form = random.pick(["pages", "rows"] as const);
  const follow = random.chance(0.6);
  const mostChunks = random.chance(0.3) ? random.between(1, 2) : undefined;
  const hangUp = new AbortController();
  if (random.chance(0.3)) void client.pause(60).then(() => hangUp.abort());
  const [sealed, released] = [model.seal.acknowledged, state.released];
  const what = `read ${partition} from ${from} as ${form}`;
  const reply = await client.ask(model, what, async (shuffle) => {
    const reading = shuffle.read(partition, { from, form, follow, signal: hangUp.signal });
    const { bytes, whole } = await collect(client, reading, mostChunks).catch((error) => {
      if (error !== hangUp.signal.reason) throw error;
      return { bytes: Buffer.alloc(0), whole: false };
    });
    if (!whole && form === "rows" && model.shape === "arrow") return;
    const rows = form === "rows" ? decodeRows(model.shape, bytes) : undefined;
    const seen = rows ? { rows, rowCount: rows.length } : checkPages(model, partition, from, bytes);
    model.sawRows(partition, seen.rows ?? []);
    assert.ok(!whole || from >= released, `${what} gave pages that were released`);
    assert.ok(!whole || model.seal.possible, `${what} ended before the seal`);
    if (whole && from === 0) model.sawWholePartition(partition, seen.rowCount);
  });
  if (reply.code === "ok" || isPassing(reply)) return;
  if (reply.code === "released" && from < state.releaseSent) return;
  if (reply.code !== "not-sealed" || follow || sealed) unexpected(reply, what);
}
