/** Contenders that run in this process. */
import { availableParallelism } from "node:os";
import { Pool, PoolBlock } from "#built/engine/memory/pool.js";
import { addon } from "#built/engine/native/addon.js";
import { Engine, type EngineOptions, type Shuffle, type SpecInput } from "#built/index.js";
import { batchesOf, MIB } from "./data.js";
import { type Contender, inParallel, seconds } from "./measure.js";

/** 1, 2, 4 and so on, up to the machine's cores. */
export function threadCounts(): number[] {
  const cores = availableParallelism();
  return [...Array.from({ length: Math.ceil(Math.log2(cores)) }, (_, power) => 2 ** power), cores];
}

export async function withEngine<Result>(
  options: EngineOptions,
  work: (engine: Engine) => Promise<Result>,
): Promise<Result> {
  const engine = await Engine.open({ memoryBytes: 2048 * MIB, ...options });
  return work(engine).finally(() => engine.close());
}

/** Writes two batches at a time, and seals. */
export async function fill(shuffle: Shuffle, batches: readonly Uint8Array[]): Promise<void> {
  await inParallel(batches, 2, (batch) => shuffle.write(batch));
  await shuffle.seal();
}

/** Reads every partition in place, and gives the bytes. */
export async function drain(shuffle: Shuffle, form: "pages" | "rows"): Promise<number> {
  let bytes = 0;
  await inParallel(new Array(shuffle.spec.partitions).keys(), 4, async (partition) => {
    for await (const chunk of shuffle.read(partition, { form })) {
      for (const buffer of chunk.buffers) bytes += buffer.length;
      chunk.release();
    }
  });
  return bytes;
}

/** From the first write to the seal, and then through `after`. */
export function shuffling(
  engine: Engine,
  spec: SpecInput,
  batches: readonly Uint8Array[],
  after?: (shuffle: Shuffle) => Promise<unknown>,
): Contender {
  return async () => {
    const shuffle = await engine.create("bench", spec);
    return seconds(() => fill(shuffle, batches).then(() => after?.(shuffle))).finally(() =>
      engine.delete("bench"),
    );
  };
}

/** `memcpy` into warm huge pages on pinned threads: as one call a thread, and in pieces of a MiB. */
export function copier(
  threads: number,
  bytes: number,
): { whole(data: Buffer): Contender; pieces(data: Buffer): Contender; close(): void } {
  const runtime = addon().openRuntime({ memoryBytes: 2 * bytes, mappedBytes: 0, threads, pretendNodes: 0 });
  const pool = new Pool(runtime, 2 * bytes);
  pool.tryReserve(bytes, 0);
  const target = new PoolBlock(pool, bytes).bytes;
  const copying = (data: Buffer, pieceBytes: number) => () =>
    seconds(() => pool.copy(batchesOf(data, pieceBytes, 1), batchesOf(target, pieceBytes, 1)));
  return {
    whole: (data) => copying(data, Math.ceil(data.length / threads / 4096) * 4096),
    pieces: (data) => copying(data, MIB),
    close: () => addon().closeRuntime(runtime.handle),
  };
}
