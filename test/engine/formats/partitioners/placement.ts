/** Runs batches through an embedded engine, and reports which partition each row came out of. */
import assert from "node:assert/strict";
import { after, before } from "node:test";
import { tableFromIPC } from "apache-arrow";
import { Engine } from "../../../../src/index.js";
import type { SpecInput } from "../../../../src/protocol/spec-schema.js";

export type Shuffle = Awaited<ReturnType<Engine["create"]>>;
export type WithShuffle = <T>(spec: SpecInput, use: (shuffle: Shuffle) => Promise<T>) => Promise<T>;

/** Opens an engine for this test file. The result lends a new shuffle, and deletes it afterwards. */
export function useShuffles(): WithShuffle {
  let engine: Engine;
  let count = 0;
  before(async () => {
    engine = await Engine.open({ memoryBytes: 2 ** 30, threads: 2 });
  });
  after(() => engine.close());
  return async (spec, use) => {
    const id = `s${count++}`;
    const shuffle = await engine.create(id, spec);
    try {
      return await use(shuffle);
    } finally {
      await engine.delete(id);
    }
  };
}

export async function readPartition(shuffle: Shuffle, partition: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of shuffle.stream(partition)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** The `row` column of an Arrow stream. */
export function arrowRows(stream: Buffer): Iterable<number> {
  return tableFromIPC(stream).getChild("row") ?? assert.fail("no row column");
}

/** Seals the shuffle, and gives each row's partition. `rowsOf` finds the rows' numbers in a partition. */
export async function placement(
  shuffle: Shuffle,
  partitions: number,
  rowsOf: (stream: Buffer) => Iterable<number>,
): Promise<number[]> {
  await shuffle.seal();
  const placed: number[] = [];
  for (let partition = 0; partition < partitions; partition++) {
    for (const row of rowsOf(await readPartition(shuffle, partition))) {
      assert.equal(placed[row], undefined, `row ${row} came twice`);
      placed[row] = partition;
    }
  }
  return placed;
}
