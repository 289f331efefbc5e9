/** One seed: a few ids, each used for one shuffle after another, on one machine. */
import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Engine, SpecInput } from "../../src/index.js";
import { BALANCERS, STRATEGIES } from "../../src/protocol/spec-schema.js";
import { Seeded } from "../support/seeded.js";
import type { SimulatedDisk } from "../support/simulated-disk.js";
import { Client, together, unexpected } from "./client.js";
import { Machine } from "./machine.js";
import { ShuffleModel } from "./model.js";
import { consume, lag, look, releaseAll } from "./readers.js";
import { anonymousWriter, attemptingWriter, numberedWriter } from "./writers.js";

/** A seed takes a fraction of a second, even on a crowded machine. */
const HANG_MS = 120_000;

function randomSpec(random: Seeded): SpecInput {
  const partitioner = random.pick(["modulo", "modulo", "hash", "broadcast", "round-robin"] as const);
  const strategy = random.pick(STRATEGIES);
  const tupleBytes = random.chance(0.25)
    ? undefined
    : random.pick([12, 100, 900, 900, 5000, "variable", "variable"] as const);
  return {
    partitions: random.pick(partitioner === "broadcast" ? [1, 2, 3] : [1, 2, 2, 3, 3, 5, 11]),
    partitioner,
    strategy,
    tupleBytes,
    key: tupleBytes === undefined && ["modulo", "hash"].includes(partitioner) ? "key" : undefined,
    balancer: strategy === "routed" ? random.pick(BALANCERS) : undefined,
    pageBytes: random.pick([undefined, 4096, 5001, 16_384, 40_000]),
    lingerMs: random.pick([undefined, undefined, 0, 2]),
    durable: random.chance(0.65),
  };
}

class Scenario {
  readonly machine: Machine;
  readonly #client: Client;
  readonly #models: ShuffleModel[] = [];
  /** Ids whose creation may have happened with nobody told. */
  readonly #doubtful = new Set<string>();

  constructor(seed: number, counts: Map<string, number>) {
    const random = new Seeded(seed);
    this.machine = new Machine(random.fork(), counts);
    this.machine.onStart = (engine) => this.#checkRecovered(engine);
    this.#client = new Client(this.machine, random);
  }

  async run(): Promise<void> {
    const ids = ["x", "y", "z"].slice(0, this.#client.random.pick([1, 1, 1, 2, 3]));
    await together(ids.map((id) => this.#useId(this.#client.fork(), id)));
    await this.#checkNothingIsLeft();
  }

  async #useId(client: Client, id: string): Promise<void> {
    for (let lives = client.random.pick([1, 1, 1, 2]); lives > 0; lives--) {
      const model = await this.#create(client, id);
      if (!model) continue;
      const cutShort = client.random.chance(0.12);
      const deleter = client.fork();
      await together([
        this.#live(client.fork(), model),
        ...(cutShort ? [deleter.pause(300).then(() => this.#delete(deleter, id, model))] : []),
      ]);
      await this.#delete(client, id, model);
    }
  }

  async #create(client: Client, id: string): Promise<ShuffleModel | undefined> {
    const spec = randomSpec(client.random);
    let model: ShuffleModel | undefined;
    const send = async () => {
      const wasDoubtful = this.#doubtful.has(id);
      const reply = await client.call(`${id} create ${JSON.stringify(spec)}`, async (engine) => {
        const { shuffle, created } = await engine.ensure(id, spec);
        assert.ok(created || wasDoubtful, `shuffle ${id} exists, and nobody created it`);
        model = new ShuffleModel(id, shuffle.epoch, spec);
        this.#models.push(model);
        this.#doubtful.delete(id);
      });
      if (reply.code === "doubt") this.#doubtful.add(id);
      return reply;
    };
    const reply = await (client.random.chance(0.5) ? send() : client.insist(send));
    if (reply.code === "doubt") await this.#delete(client, id);
    else if (reply.code !== "ok" && reply.code !== "refused") unexpected(reply, "a create");
    return model;
  }

  async #delete(client: Client, id: string, model?: ShuffleModel): Promise<void> {
    if (model) model.deleteSent = true;
    const reply = await client.insist(() => client.call(`${id} delete`, (engine) => engine.delete(id)));
    if (reply.code !== "ok") unexpected(reply, "a delete");
    this.#doubtful.delete(id);
    if (model) model.gone = true;
  }

  async #live(client: Client, model: ShuffleModel): Promise<void> {
    const { random } = client;
    const kinds = [anonymousWriter, numberedWriter, attemptingWriter];
    const writers = Array.from({ length: random.between(1, 4) }, (_, index) =>
      random.pick(kinds)(client.fork(), model, `w${index}`),
    );
    const written = together(writers);
    const sealer = client.fork();
    const early = random.chance(0.15);
    const sealed = (early ? sealer.pause(150) : written).then(() => this.#seal(sealer, model, !early));
    const onlookers = Array.from({ length: random.between(0, 4) }, async () => {
      const onlooker = client.fork();
      await (onlooker.random.chance(0.5) ? sealed : onlooker.pause(100));
      await look(onlooker, model);
    });
    const others = together([written, sealed, ...onlookers, this.#consumeAll(client.fork(), model, sealed)]);
    const laggards = Array.from({ length: random.pick([0, 0, 1, 3]) }, () =>
      lag(client.fork(), model, others),
    );
    await together([others, ...laggards]);
    await this.#checkFinished(client, model);
    if (random.chance(0.5)) await this.#checkDiskIsGivenBack(client, model);
  }

  async #seal(client: Client, model: ShuffleModel, writersAreDone: boolean): Promise<void> {
    const committed = [...model.commits.values()].flatMap((attempts) => [...attempts.values()]);
    const counted = writersAreDone && client.random.chance(0.5);
    const writers = counted ? committed.filter((fate) => fate.acknowledged).length : undefined;
    // A seal that is refused may have ended writing already, with only the last pages still to publish.
    model.seal.inDoubt = true;
    const reply = await client.insist(() =>
      client.decide(model, model.seal, "seal", (shuffle) => shuffle.seal({ writers })),
    );
    if (reply.code !== "ok") unexpected(reply, "the seal");
  }

  async #consumeAll(client: Client, model: ShuffleModel, sealed: Promise<void>): Promise<void> {
    for (let early = client.random.pick([0, 5, 20]); early > 0 && !model.seal.acknowledged; early--) {
      await client.pause(20);
      await consume(client, model, client.random.between(0, model.spec.partitions - 1));
    }
    await sealed;
    for (const partition of model.partitions.keys()) while (!(await consume(client, model, partition)));
  }

  async #checkFinished(client: Client, model: ShuffleModel): Promise<void> {
    const reply = await client.insist(() =>
      client.ask(model, "status", async (shuffle) => ({
        ...(await shuffle.seal()),
        partitions: shuffle.partitions(),
        writers: shuffle.writers().items.map(({ writer, attempt }) => `${writer}/${attempt}`),
      })),
    );
    if (reply.code !== "ok") unexpected(reply, "the status");
    const { rows, partitions, writers } = reply.value;
    assert.equal(rows, model.checkExactlyOnce());
    const copies = model.spec.partitioner === "broadcast" ? partitions.length : 1;
    assert.equal(
      partitions.reduce((total, partition) => total + partition.rows, 0),
      rows * copies,
    );
    assert.deepEqual(
      partitions.map(({ pages }) => pages),
      model.partitions.map(({ cursor }) => cursor),
    );
    const winners = [...model.commits].flatMap(([writer, attempts]) =>
      [...attempts].filter(([, fate]) => fate.certain).map(([attempt]) => `${writer}/${attempt}`),
    );
    assert.deepEqual(writers, winners.sort());
    this.machine.note("verified");
  }

  /** A sealed shuffle whose pages have all been released keeps no segment, unless a fault has left one. */
  async #checkDiskIsGivenBack(client: Client, model: ShuffleModel): Promise<void> {
    const { machine } = this;
    await releaseAll(client, model);
    const kept = () =>
      [...machine.disk.files.keys()].filter((name) => name.startsWith(`shuffle-${model.epoch}-`));
    const isExcused = () =>
      machine.trace.some((line) => /^(failed (remove|truncate|sync|open)|kill|power|close)/.test(line));
    for (let turns = 0; turns < 5000 && kept().length > 0 && !isExcused(); turns++) await nextTurn();
    if (kept().length === 0) machine.note("disk given back");
    else assert.ok(isExcused(), `${kept()} outlast every page`);
  }

  #checkRecovered(engine: Engine): void {
    const found = new Map(engine.list().items.map((status) => [status.epoch, status]));
    for (const model of this.#models) {
      model.gone ||= !model.spec.durable;
      const status = found.get(model.epoch);
      found.delete(model.epoch);
      assert.ok(
        status ? !model.gone : model.gone || model.deleteSent,
        `shuffle ${model.id} is ${status ? "back" : "missing"}`,
      );
      if (!status) continue;
      model.checkStatus(status);
      this.machine.note("recovered");
    }
    for (const { id } of found.values()) assert.ok(this.#doubtful.has(id), `shuffle ${id} came from nowhere`);
  }

  async #checkNothingIsLeft(): Promise<void> {
    const { machine } = this;
    machine.settle();
    const { engine, freeBallast, calls } = await machine.process();
    freeBallast();
    // A slow upload may outlive its shuffle, and the writer that raced it.
    await calls.idle();
    // A reader that outlives a delete frees its files in the background.
    for (let turns = 0; turns < 1000 && engine.stats().diskUsedBytes > 0; turns++) await nextTurn();
    const { shuffles, poolUsedBytes, mappedUsedBytes, diskUsedBytes, bookkeepingUsedBytes } = engine.stats();
    const gauges = [shuffles, bookkeepingUsedBytes, mappedUsedBytes, diskUsedBytes, ...poolUsedBytes];
    assert.ok(
      gauges.every((gauge) => gauge === 0),
      `the gauges are ${gauges}`,
    );
    // A file that could not be removed is left to the next start.
    if (
      machine.trace.some((line) => /^(failed remove|kill|power)/.test(line)) ||
      this.#client.random.chance(0.2)
    ) {
      machine.restart("power");
      await machine.process();
    }
    const left = [...machine.disk.files.keys()].filter((name) => !name.startsWith("croupier.json"));
    assert.deepEqual(left, []);
    await machine.shutDown();
    assert.equal(machine.disk.openFiles, 0, "files are still open");
  }
}

/** Throws an error that names the seed and ends with what happened. `sabotage` may break the disk's promises. */
export async function simulate(
  seed: number,
  counts = new Map<string, number>(),
  sabotage?: (disk: SimulatedDisk) => void,
): Promise<void> {
  const scenario = new Scenario(seed, counts);
  const { machine } = scenario;
  sabotage?.(machine.disk);
  let timer: NodeJS.Timeout | undefined;
  const hang = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error("something hangs")), HANG_MS);
  });
  try {
    await Promise.race([scenario.run(), hang]);
  } catch (cause) {
    const trace = machine.trace.map((line, index) => `${index} ${line}`).join("\n");
    await machine.abandon();
    const replay = `CROUPIER_SIMULATION_FIRST=${seed} CROUPIER_SIMULATION_SEEDS=1 CROUPIER_SIMULATION_REPEATS=50`;
    throw new Error(`Seed ${seed} failed: ${(cause as Error).message}\n${trace}\nReplay it with ${replay}`, {
      cause,
    });
  } finally {
    clearTimeout(timer);
  }
}
