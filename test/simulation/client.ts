/** Sends requests to a machine, and sorts their ends into answers, refusals and doubt. */
import assert from "node:assert/strict";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { CroupierError, type Engine, type ErrorCode, type Shuffle } from "../../src/index.js";
import type { Seeded } from "../support/seeded.js";
import type { Machine, Process } from "./machine.js";
import type { Fate, ShuffleModel } from "./model.js";

/** `refused` and `doubt` are passing troubles. Any other code is a verdict on the request. */
export type Reply<Value> =
  | { readonly code: "ok"; readonly value: Value }
  | { readonly code: ErrorCode | "refused" | "doubt"; readonly value?: undefined };

/** Ends an actor whose shuffle is no more. */
export class Gone extends Error {}

/** Several seconds' worth, on a disk that works. */
const MAX_TRIES = 300;

export function isPassing({ code }: Reply<unknown>): boolean {
  return code === "refused" || code === "doubt";
}

export function unexpected(reply: Reply<unknown>, what: string): never {
  assert.fail(`${what} was answered ${JSON.stringify(reply)}`);
}

export class Client {
  readonly machine: Machine;
  readonly random: Seeded;

  constructor(machine: Machine, random: Seeded) {
    this.machine = machine;
    this.random = random;
  }

  fork(): Client {
    return new Client(this.machine, this.random.fork());
  }

  async pause(mostTurns = 8): Promise<void> {
    for (let turns = this.random.between(0, mostTurns); turns > 0; turns--) await nextTurn();
  }

  async call<Value>(
    what: string,
    request: (engine: Engine, process: Process) => Promise<Value>,
  ): Promise<Reply<Value>> {
    const { machine } = this;
    machine.step();
    let process = await machine.process();
    while (process.ending) process = await machine.process();
    const line = machine.trace.push(`${what}: no answer yet`) - 1;
    try {
      const value = await process.calls.during(() => request(process.engine, process));
      machine.trace[line] = `${what}: ok by line ${machine.trace.length}`;
      return { code: "ok", value };
    } catch (error) {
      if (!(error instanceof CroupierError)) throw error;
      machine.trace[line] = `${what}: ${error.code} by line ${machine.trace.length}. ${error.message}`;
      const injected = /simulated/.test(error.message) && !/has lost rows/.test(error.message);
      if (error.code === "corrupt" || (error.code === "internal" && !injected)) throw error;
      const crashed = process.ending === "kill" || process.ending === "power";
      if (crashed || /may take effect/.test(error.message)) return { code: "doubt" };
      const closed = error.code === "lost" && process.ending === "close";
      const passing = closed || ["busy", "storage-full", "internal"].includes(error.code);
      return { code: passing ? "refused" : error.code };
    }
  }

  /** Repeats a request until it gets a verdict. One must come, once the machine's troubles are over. */
  async insist<Value>(send: () => Promise<Reply<Value>>): Promise<Reply<Value>> {
    for (let tries = 1; tries <= MAX_TRIES; tries++) {
      const reply = await send();
      if (!isPassing(reply)) return reply;
      if (tries > 2) this.machine.relent();
      if (tries > 8) this.machine.liftCap();
      await (tries > 3 ? sleep(Math.min(tries, 20)) : this.pause());
    }
    assert.fail("a request is refused for ever");
  }

  /** A request to one shuffle. Throws `Gone` if the shuffle is, and may be. */
  async ask<Value>(
    model: ShuffleModel,
    what: string,
    request: (shuffle: Shuffle, process: Process) => Promise<Value>,
  ): Promise<Reply<Value>> {
    const reply = await this.call(`${model.id} ${what}`, (engine, process) =>
      request(engine.get(model.id, model.epoch), process),
    );
    if (reply.code !== "lost") return reply;
    assert.ok(model.deleteSent || model.gone, `shuffle ${model.id} is lost`);
    throw new Gone();
  }

  /** A request that decides `fate`, where `took` says so of its answer. */
  async decide<Value>(
    model: ShuffleModel,
    fate: Fate,
    what: string,
    request: (shuffle: Shuffle, process: Process) => Promise<Value>,
    took: (value: Value) => boolean = () => true,
  ): Promise<Reply<Value>> {
    // If the shuffle goes, the request stays in flight: a reader may yet hold its rows.
    fate.inFlight++;
    const reply = await this.ask(model, what, request);
    fate.inFlight--;
    // A shuffle that is not durable ends with its process, so its last refusals say nothing.
    const ending = !model.spec.durable && !this.machine.up;
    if (reply.code === "doubt" || (reply.code === "refused" && ending)) fate.inDoubt = true;
    if (reply.code === "ok" && took(reply.value)) fate.acknowledged = true;
    if (reply.code === "doubt") this.machine.note("doubt");
    return reply;
  }
}

/** Waits for actors side by side. The first real failure ends the wait. */
export async function together(actors: readonly Promise<unknown>[]): Promise<void> {
  await Promise.all(
    actors.map((actor) => actor.catch((error) => error instanceof Gone || Promise.reject(error))),
  );
}
