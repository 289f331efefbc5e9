import assert from "node:assert/strict";
import type { TestContext } from "node:test";
import { Engine, type EngineOptions, type Shuffle } from "../../src/index.js";
import { collect, fixedTuple, parsePage } from "../support/pages.js";

export const MIB = 2 ** 20;

export async function openEngine(
  t: TestContext,
  options: EngineOptions = {},
  internals = {},
): Promise<Engine> {
  const engine = await Engine.open({ memoryBytes: 64 * MIB, threads: 3, ...options }, internals);
  t.after(() => engine.close());
  return engine;
}

/** A shuffle of 4-byte tuples under `modulo`. */
export async function openKeys(t: TestContext, spec = {}): Promise<{ engine: Engine; shuffle: Shuffle }> {
  const engine = await openEngine(t);
  return {
    engine,
    shuffle: await engine.create("keys", { partitions: 1, tupleBytes: 4, partitioner: "modulo", ...spec }),
  };
}

export function keys(...values: number[]): Buffer {
  return Buffer.concat(values.map((key) => fixedTuple(key, 4)));
}

export function manyKeys(count: number): Buffer {
  return Buffer.from(Uint32Array.from({ length: count }, (_, key) => key).buffer);
}

export async function keysOf(shuffle: Shuffle, partition = 0, options = {}): Promise<number[]> {
  const pages = await collect(shuffle.pages(partition, options));
  return pages
    .flatMap((page) => parsePage(page).tuples.map((tuple) => tuple.readUInt32LE()))
    .sort((a, b) => a - b);
}

export function assertEmpty(engine: Engine): void {
  const { poolUsedBytes, diskUsedBytes } = engine.stats();
  assert.deepEqual([Math.max(...poolUsedBytes), diskUsedBytes], [0, 0]);
}
