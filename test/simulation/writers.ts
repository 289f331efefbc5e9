/** The three kinds of writer. Each checks every answer against what it has been told before. */
import assert from "node:assert/strict";
import { KIB } from "../../src/common/units.js";
import type { BatchIds, Engine, WriteResult } from "../../src/index.js";
import { type Client, isPassing, type Reply, together, unexpected } from "./client.js";
import { type Batch, Fate, type ShuffleModel } from "./model.js";

/** Uploads a body in pieces. After one of them, it seems to the engine that an hour passes while memory is short. */
async function uploadSlowly(
  client: Client,
  engine: Engine,
  bytes: Uint8Array,
  write: (parts: Uint8Array[]) => Promise<WriteResult>,
): Promise<WriteResult> {
  const body = await engine.receive(bytes.length, undefined, { maySpool: true });
  try {
    for (let at = 0, end = 0; at < bytes.length; at = end) {
      end = at + client.random.between(1, 40_000);
      await body.append(bytes.subarray(at, end));
      if (client.random.chance(0.5))
        for (const hours of [1, 2]) body.yieldIfSlow(performance.now() + hours * 3.6e6);
      await client.pause(20);
    }
    const gathering = body.gather();
    if (gathering) client.machine.note("spooled upload");
    await gathering;
    return await write(body.parts());
  } finally {
    body.free();
  }
}

/** Sends a batch once. `fate` is whether the server holds it, which in an attempt does not make it visible. */
async function send(
  client: Client,
  model: ShuffleModel,
  batch: Batch,
  ids: BatchIds,
  fate: Fate,
): Promise<Reply<WriteResult>> {
  const known = fate.acknowledged;
  const sealed = model.seal.acknowledged;
  const what = `write ${batch.number} ${Object.values(ids).join("/")}`;
  const reply = await client.decide(
    model,
    fate,
    what,
    async (shuffle, { engine }) => {
      const write = (parts: Uint8Array | Uint8Array[]) => shuffle.write(parts, ids);
      const isSlow = batch.body.length > 64 * KIB && client.random.chance(0.5);
      const result = await (isSlow ? uploadSlowly(client, engine, batch.body, write) : write(batch.body));
      const elsewhere = fate.acknowledged || fate.inDoubt || fate.inFlight > 1;
      assert.ok(result.outcome !== "duplicate" || elsewhere, `${what} is no duplicate`);
      return result;
    },
    ({ outcome }) => outcome !== "superseded",
  );
  if (isPassing(reply)) return reply;
  if (reply.code === "sealed") {
    assert.ok(model.seal.possible, `${what} met a seal that nobody made`);
    assert.ok(!known || ids.attempt !== undefined, `${what} is not recognised after the seal`);
    return reply;
  }
  if (reply.code !== "ok") unexpected(reply, what);
  const { outcome, rows } = reply.value;
  client.machine.note(outcome);
  if (outcome === "superseded" && ids.attempt !== undefined) return reply;
  assert.equal(rows, batch.rows.length);
  if (outcome === "duplicate") return reply;
  assert.equal(outcome, ids.attempt === undefined ? "stored" : "staged");
  assert.ok(!known, `${what} is a retry, and was taken again`);
  assert.ok(!sealed, `${what} was taken after the seal`);
  return reply;
}

/** Sends a batch until there is a verdict, now and then twice at once. */
async function deliver(client: Client, model: ShuffleModel, batch: Batch, ids: BatchIds, fate: Fate) {
  const racers = client.random.chance(0.25) ? [client, client.fork()] : [client];
  const replies = await Promise.all(
    racers.map((racer) => racer.insist(() => send(racer, model, batch, ids, fate))),
  );
  const outcomes = replies.map((reply) => reply.value?.outcome ?? reply.code);
  const taken = outcomes.filter((outcome) => outcome === "stored" || outcome === "staged");
  assert.ok(taken.length <= 1, `batch ${batch.number} was taken twice`);
  return outcomes;
}

/** Has no ids, so it never retries. */
export async function anonymousWriter(client: Client, model: ShuffleModel): Promise<void> {
  for (let left = client.random.between(1, 7); left > 0; left--) {
    await client.pause();
    const batch = model.newBatch(client.random);
    await send(client, model, batch, {}, batch.fate);
  }
}

export async function numberedWriter(client: Client, model: ShuffleModel, writer: string): Promise<void> {
  const { random } = client;
  const sent: { batch: Batch; ids: BatchIds }[] = [];
  for (const number of random.shuffled([...new Array(random.between(1, 7)).keys()])) {
    await client.pause();
    const batch = model.newBatch(random);
    const ids = { writer, batch: number };
    sent.push({ batch, ids });
    if (random.chance(0.2)) await send(client, model, batch, ids, batch.fate);
    else await deliver(client, model, batch, ids, batch.fate);
    const earlier = random.pick(sent);
    if (random.chance(0.4)) await deliver(client, model, earlier.batch, earlier.ids, earlier.batch.fate);
    if (random.chance(0.1) && earlier.batch.fate.acknowledged && earlier.batch.rows.length > 0) {
      const { body } = model.newBatch(random);
      const reply = await client.ask(model, "other content", (shuffle) => shuffle.write(body, earlier.ids));
      if (reply.code !== "conflict" && !isPassing(reply)) unexpected(reply, "other content");
    }
  }
}

class Attempt {
  readonly #client: Client;
  readonly #model: ShuffleModel;
  readonly #ids: { writer: string; attempt: string };
  readonly #commit = new Fate();
  readonly #rivals: Map<string, Fate>;
  readonly #batches: Batch[];
  #staged: Fate[] = [];

  constructor(client: Client, model: ShuffleModel, writer: string, attempt: string) {
    this.#client = client;
    this.#model = model;
    this.#ids = { writer, attempt };
    this.#rivals = model.commits.get(writer) ?? new Map();
    model.commits.set(writer, this.#rivals.set(attempt, this.#commit));
    this.#batches = Array.from({ length: client.random.between(0, 4) }, () =>
      model.newBatch(client.random, this.#commit),
    );
  }

  async run(): Promise<void> {
    const { random } = this.#client;
    const count = this.#batches.length;
    await this.#client.pause(40);
    await this.#stage();
    if (random.chance(0.15)) return;
    if (random.chance(0.15)) await this.#commitInVain(count + 1);
    if (random.chance(0.2)) {
      await this.#abort("ok");
      if (count > 0) await this.#commitInVain(count);
      if (count > 0) await this.#arriveLate();
      return;
    }
    await this.#commitAll();
    if (!this.#commit.acknowledged || random.chance(0.5)) return;
    await this.#commitAll();
    await this.#abort("conflict");
    if (count > 0) assert.ok((await this.#deliver(0)).every((outcome) => outcome === "duplicate"));
  }

  async #stage(): Promise<void> {
    this.#staged = this.#batches.map(() => new Fate());
    const numbers = this.#client.random.shuffled([...this.#batches.keys()]);
    if (this.#client.random.chance(0.5)) await Promise.all(numbers.map((number) => this.#deliver(number)));
    else for (const number of numbers) await this.#deliver(number);
  }

  async #deliver(number: number): Promise<string[]> {
    const [batch, fate] = [this.#batches[number] as Batch, this.#staged[number] as Fate];
    const outcomes = await deliver(this.#client, this.#model, batch, { ...this.#ids, batch: number }, fate);
    if (outcomes.includes("superseded")) this.#checkSuperseded();
    return outcomes;
  }

  async #arriveLate(): Promise<void> {
    const what = `late write ${Object.values(this.#ids).join("/")}`;
    const reply = await this.#client.ask(this.#model, what, (shuffle) =>
      shuffle.write(this.#batches[0].body, { ...this.#ids, batch: 0 }),
    );
    if (reply.value?.outcome === "superseded") this.#checkSuperseded();
    else if (!isPassing(reply) && reply.code !== "conflict" && reply.code !== "sealed")
      unexpected(reply, what);
  }

  #checkSuperseded(): void {
    const rival = [...this.#rivals.values()].some((fate) => fate !== this.#commit && fate.possible);
    assert.ok(rival && !this.#commit.certain, "an attempt is superseded by nothing");
  }

  async #commitAll(): Promise<void> {
    const [client, model, { writer, attempt }] = [this.#client, this.#model, this.#ids];
    const what = `commit ${writer}/${attempt}`;
    const reply = await client.insist(() =>
      client.decide(
        model,
        this.#commit,
        what,
        (shuffle) => shuffle.commit(writer, attempt, this.#batches.length),
        ({ outcome }) => outcome === "committed",
      ),
    );
    if (reply.value?.outcome === "committed") {
      client.machine.note("committed");
      assert.equal(reply.value.rows, this.#batches.flatMap((batch) => batch.rows).length);
      const winners = [...this.#rivals.values()].filter((fate) => fate.certain);
      assert.equal(winners.length, 1, `two attempts of ${writer} have committed`);
      return;
    }
    if (reply.code === "ok") this.#checkSuperseded();
    else if (reply.code !== "sealed" || !model.seal.possible || this.#commit.certain) unexpected(reply, what);
    this.#commit.inDoubt = false;
  }

  async #commitInVain(batches: number): Promise<void> {
    const { writer, attempt } = this.#ids;
    const what = `incomplete commit ${writer}/${attempt}`;
    const reply = await this.#client.ask(this.#model, what, (shuffle) =>
      shuffle.commit(writer, attempt, batches),
    );
    if (reply.value?.outcome === "superseded") this.#checkSuperseded();
    else if (!isPassing(reply) && reply.code !== "incomplete" && reply.code !== "sealed")
      unexpected(reply, what);
  }

  async #abort(expected: "ok" | "conflict"): Promise<void> {
    const { writer, attempt } = this.#ids;
    const what = `abort ${writer}/${attempt}`;
    const reply = await this.#client.insist(() =>
      this.#client.ask(this.#model, what, (shuffle) => shuffle.abort(writer, attempt)),
    );
    if (reply.code !== expected) unexpected(reply, what);
  }
}

/** Attempts that race, as under speculative execution. */
export function attemptingWriter(client: Client, model: ShuffleModel, writer: string): Promise<void> {
  const attempts = ["a", "b", "c"].slice(0, client.random.between(1, 3));
  return together(attempts.map((attempt) => new Attempt(client.fork(), model, writer, attempt).run()));
}
