/** Shuffles Arrow through the embedded engine. */
import assert from "node:assert/strict";
import { after, before } from "node:test";
import {
  type Codec,
  CroupierError,
  Engine,
  type EngineOptions,
  type ErrorCode,
  type Shuffle,
  type SpecInput,
} from "../../../../src/index.js";

export const MIB = 2 ** 20;

export interface Shuffler {
  /** Runs `use` on a new shuffle and deletes it. Afterwards the pool must be empty. */
  with<Result>(spec: SpecInput, use: (shuffle: Shuffle) => Promise<Result>): Promise<Result>;
  /** The one partition of a keyless shuffle of these batches. */
  roundTrip(...batches: Uint8Array[]): Promise<Buffer>;
  /** Requires the last batch to be refused, and to leave nothing behind. */
  refuses(code: ErrorCode, detail: RegExp, ...batches: Uint8Array[]): Promise<void>;
}

export const KEYLESS: SpecInput = { partitions: 1, partitioner: "round-robin" };

/** An engine for the tests of one file, which run one after another. */
export function useEngine(options: EngineOptions = {}): Shuffler {
  let engine: Engine;
  before(async () => {
    engine = await Engine.open({ memoryBytes: 256 * MIB, threads: 2, ...options });
  });
  after(() => engine.close());

  const shuffler: Shuffler = {
    async with(spec, use) {
      const shuffle = await engine.create("arrow", spec);
      const result = await use(shuffle).finally(() => engine.delete("arrow"));
      assert.equal(Math.max(...engine.stats().poolUsedBytes), 0, "the pool is empty again");
      return result;
    },
    roundTrip: (...batches) =>
      shuffler.with(KEYLESS, async (shuffle) => {
        for (const batch of batches) await shuffle.write(batch);
        await shuffle.seal();
        return streamOf(shuffle, 0);
      }),
    refuses: (code, detail, ...batches) =>
      shuffler.with(KEYLESS, async (shuffle) => {
        let rows = 0;
        for (const batch of batches.slice(0, -1)) rows += (await shuffle.write(batch)).rows;
        await assert.rejects(shuffle.write(batches.at(-1) as Uint8Array), refusal(code, detail));
        assert.equal((await shuffle.seal()).rows, rows);
      }),
  };
  return shuffler;
}

export function refusal(code: ErrorCode, detail: RegExp): (error: unknown) => true {
  return (error) => {
    assert.ok(error instanceof CroupierError, String(error));
    assert.match(error.message, detail);
    assert.equal(error.code, code);
    return true;
  };
}

export async function joined(pieces: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const all: Uint8Array[] = [];
  for await (const piece of pieces) all.push(piece);
  return Buffer.concat(all);
}

export function streamOf(shuffle: Shuffle, partition: number, codecs?: readonly Codec[]): Promise<Buffer> {
  return joined(shuffle.stream(partition, { codecs }));
}
