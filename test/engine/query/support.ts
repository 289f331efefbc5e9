/** Engines that take each way through a scan with little data, and tuples to put in them. */
import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestContext } from "node:test";
import type { Internals } from "../../../src/engine/options.js";
import type { QueryTuning } from "../../../src/engine/query/limits.js";
import {
  Engine,
  type EngineOptions,
  type QueryOptions,
  type RangeOptions,
  type Shuffle,
  type SpecInput,
} from "../../../src/index.js";
import { eventually } from "../../support/server.js";

export const KIB = 2 ** 10;
export const MIB = 2 ** 20;

export const NO_INDEX: Partial<QueryTuning> = { indexBytes: 0 };
export const ALWAYS_INDEX: Partial<QueryTuning> = { indexMinRows: 0, indexMaxShare: 1 };
/** Every sort cuts runs, and merges them in several passes. */
export const TINY_STEPS: Partial<QueryTuning> = {
  keptBytes: 0,
  sortStepBytes: 64 * KIB,
  windowBytes: 32 * KIB,
  pieceBytes: 16 * KIB,
  pageBytes: 4 * KIB,
};

export async function openEngine(
  t: TestContext,
  options: EngineOptions = {},
  internals: Internals = {},
): Promise<Engine> {
  const engine = await Engine.open({ memoryBytes: 64 * MIB, threads: 2, ...options }, internals);
  t.after(() => engine.close());
  return engine;
}

/** Runs `use` with a folder that is removed afterwards, when the engines in it must be closed. */
export async function withFolder(use: (folder: string) => Promise<void>): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), "croupier-queries-"));
  await use(folder).finally(() => rm(folder, { recursive: true, force: true }));
}

export async function sealed(
  engine: Engine,
  spec: SpecInput,
  batches: Iterable<Uint8Array>,
  id = "s",
): Promise<Shuffle> {
  const shuffle = await engine.create(id, spec);
  for (const batch of batches) await shuffle.write(batch);
  await shuffle.seal();
  return shuffle;
}

export async function read(
  shuffle: Shuffle,
  options: QueryOptions & RangeOptions = {},
  partition = 0,
): Promise<Buffer> {
  const pieces: Uint8Array[] = [];
  for await (const piece of shuffle.stream(partition, options)) pieces.push(piece);
  return Buffer.concat(pieces);
}

export function poolUsed(engine: Engine): number {
  return engine.stats().poolUsedBytes.reduce((sum, bytes) => sum + bytes);
}

/** The stored bytes that a read examines. */
export async function examinedBy(engine: Engine, reading: () => Promise<unknown>): Promise<number> {
  const before = engine.stats().scannedBytes;
  await reading();
  return engine.stats().scannedBytes - before;
}

export async function deleteAndCheck(engine: Engine, id = "s"): Promise<void> {
  await engine.delete(id);
  await eventually("memory and disk are free", () => poolUsed(engine) + engine.stats().diskUsedBytes === 0);
}

export const PAIRS = { partitions: 1, tupleBytes: 8 };
/** Visits every number below 2^32 once, in no order. */
export const scrambled = (row: number) => Math.imul(row, 0x9e3779b1) >>> 0;

/** Batches of tuples that are a key and the number of their row. */
export function* pairs(rows: number, keyOf = scrambled): Generator<Uint8Array> {
  for (let first = 0; first < rows; first += 128 * KIB) {
    const words = new Uint32Array(2 * Math.min(128 * KIB, rows - first));
    for (let at = 0; at < words.length / 2; at++)
      [words[2 * at], words[2 * at + 1]] = [keyOf(first + at), first + at];
    yield new Uint8Array(words.buffer);
  }
}

export function wordsOf(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(new Uint8Array(bytes).buffer);
}

/** Reads the keys from `low` up to `end` of what `pairs` gave, and checks them against all rows. */
export async function checkRange(
  shuffle: Shuffle,
  rows: number,
  low: number,
  end: number,
  keyOf = scrambled,
): Promise<void> {
  const words = wordsOf(
    await read(shuffle, {
      where: [
        ["key", ">=", low],
        ["key", "<", end],
      ],
    }),
  );
  const wanted: number[] = [];
  for (let row = 0; row < rows; row++) if (keyOf(row) >= low && keyOf(row) < end) wanted.push(row);
  assert.deepEqual(words.filter((_, at) => at % 2 === 1).sort(), new Uint32Array(wanted));
  assert.ok(words.every((word, at) => at % 2 === 1 || word === keyOf(words[at + 1] as number)));
}
