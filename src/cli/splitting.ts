/**
 * Implements `croupier split`. It runs an embedded engine, and cuts the input into batches with the client's
 * code.
 */

import { access, constants, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { DEFAULT_BATCH_BYTES, DEFAULT_BUSY_MS } from "../client/limits.js";
import type { Batch } from "../client/writing/batch.js";
import { batchesOf } from "../client/writing/batches.js";
import { Sender } from "../client/writing/sender.js";
import { Engine } from "../engine/engine.js";
import type { Shuffle } from "../engine/shuffle.js";
import { hasCode } from "../protocol/errors.js";
import { parseSpec, type Spec } from "../protocol/spec.js";
import { counted, printable } from "./format.js";
import { type Inputs, openInputs } from "./inputs.js";
import { counting, type Folder, writeFolder } from "./outputs.js";
import { withProgress } from "./progress.js";
import { interruption, type Result } from "./run.js";
import { type SpecFlags, specOf } from "./spec-flags.js";

export interface SplitFlags extends SpecFlags {
  output: string;
  force?: boolean;
  memory?: number;
  threads?: number;
  tempDir?: string;
}

/** One batch is read while another is scattered. */
const IN_FLIGHT = 2;

/**
 * Retries a write while the engine answers `busy`, as when the disk is slow. It needs no delay, because the
 * engine waits for memory before it answers.
 */
async function writePatiently(shuffle: Shuffle, body: Uint8Array[], signal: AbortSignal) {
  const batch = body.length === 1 ? body : Buffer.concat(body);
  for (const untilMs = performance.now() + DEFAULT_BUSY_MS; ; signal.throwIfAborted()) {
    try {
      return await shuffle.write(batch);
    } catch (error) {
      if (!hasCode(error, "busy") || performance.now() > untilMs) throw error;
    }
  }
}

function fill(shuffle: Shuffle, inputs: Inputs, batchBytes: number, signal: AbortSignal): Promise<void> {
  return withProgress("Reading", inputs.bytes, async (advance) => {
    const sender = new Sender({
      batchBytes,
      inFlight: IN_FLIGHT,
      signal,
      onProgress: ({ bytes }) => advance(bytes),
      post: (body, _number, stopped) => writePatiently(shuffle, body, stopped),
      schema: async () => shuffle.schema(),
    });
    let guess: Uint8Array[] | undefined;
    async function* certain(batches: AsyncIterable<Batch>): AsyncGenerator<Batch, void> {
      for await (const batch of batches) {
        if (batch.isGuess) guess ??= await batch.schema?.();
        else yield batch;
      }
    }
    await inputs.readEach((data) =>
      sender.send(certain(batchesOf(data, shuffle.spec, batchBytes, sender.signal))),
    );
    // If no input has anything better, the files get the types of an empty frame.
    if (guess && sender.batches === 0) await writePatiently(shuffle, guess, signal);
  });
}

/** Writes the partitions one file at a time, and releases each afterwards to free its spilled pages. */
function drain(shuffle: Shuffle, folder: Folder, signal: AbortSignal) {
  return withProgress("Writing", shuffle.status().bytes, async (advance) => {
    const files = [];
    for (const [partition, { rows, pages }] of shuffle.partitions().entries()) {
      const chunks = counting(shuffle.stream(partition, { signal }), advance);
      files.push({ partition, path: await folder.write(partition, chunks, shuffle.kind), rows });
      await shuffle.release(partition, pages);
    }
    return files;
  });
}

async function splitInto(folder: Folder, spec: Spec, inputs: Inputs, flags: SplitFlags, signal: AbortSignal) {
  const dataDir = await mkdtemp(join(flags.tempDir ?? folder.tempDir, "croupier-spill-"));
  let engine: Engine | undefined;
  try {
    engine = await Engine.open({ memoryBytes: flags.memory, threads: flags.threads, dataDir });
    const shuffle = await engine.create("split", { ...spec, ttlSeconds: 0, durable: false });
    await fill(shuffle, inputs, Math.min(DEFAULT_BATCH_BYTES, Math.ceil(engine.maxBatchBytes / 2)), signal);
    const { rows } = await shuffle.seal();
    const files = await drain(shuffle, folder, signal);
    return { rows, spilledBytes: engine.stats().spilledBytes, files };
  } finally {
    await engine?.close();
    await rm(dataDir, { recursive: true, force: true });
  }
}

export async function split(paths: string[], flags: SplitFlags): Promise<Result> {
  const spec = parseSpec(specOf(flags));
  const inputs = await openInputs(paths);
  if (flags.tempDir) await access(flags.tempDir, constants.W_OK);
  const signal = interruption();
  const json = await writeFolder(flags.output, flags.force, (folder) =>
    splitInto(folder, spec, inputs, flags, signal),
  );
  const text = `Split ${counted(json.rows, "row")} into ${counted(json.files.length, "file")} in ${flags.output}.`;
  return { json, text: printable(text) };
}
