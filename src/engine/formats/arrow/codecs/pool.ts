/** Threads for LZ4 and ZSTD, started on demand. Idle ones keep no process alive, and soon end. */
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { CroupierError } from "../../../../protocol/errors.js";
import type { Codec } from "../../../../protocol/types.js";
import { CODEC_IDLE_MS, MAX_CODEC_THREADS } from "../limits.js";

export interface CodecJob {
  readonly codec: Codec;
  /** Handed over to the thread, so it must have its ArrayBuffer to itself. */
  readonly input: Uint8Array<ArrayBuffer>;
  /** Two numbers a buffer: its position in `input`, and its length. */
  readonly spans: Float64Array;
  /** Decompress each frame to exactly this length. Without it, compress into the body of an Arrow message. */
  readonly plainBytes?: Float64Array;
}

export interface CodecResult {
  readonly output: Uint8Array<ArrayBuffer>;
  readonly spans: Float64Array;
}

export const CODEC_THREADS = Math.min(MAX_CODEC_THREADS, availableParallelism());

const idle: { thread: Worker; timer: NodeJS.Timeout }[] = [];
const waiting: (() => void)[] = [];
let running = 0;

function takeThread(): Worker {
  const rested = idle.pop();
  // The libraries print their errors; with `stdout` set, those stay out of the server's log.
  if (!rested)
    return new Worker(new URL("./thread.js", import.meta.url), { execArgv: [], stdout: true, stderr: true });
  clearTimeout(rested.timer);
  rested.thread.ref();
  return rested.thread;
}

function rest(thread: Worker): void {
  const end = () => {
    idle.splice(idle.indexOf(entry), 1);
    void thread.terminate();
  };
  const entry = { thread, timer: setTimeout(end, CODEC_IDLE_MS).unref() };
  thread.unref();
  idle.push(entry);
}

async function runOnThread(job: CodecJob): Promise<CodecResult | undefined> {
  const thread = takeThread();
  let result: CodecResult | undefined;
  try {
    thread.postMessage(job, [job.input.buffer]);
    [result] = await once(thread, "message");
    return result;
  } catch (cause) {
    throw new CroupierError("internal", `The ${job.codec} codec failed. Use Arrow without compression.`, {
      cause,
    });
  } finally {
    // After a bad frame, the LZ4 library's context is of no further use.
    if (result) rest(thread);
    else void thread.terminate();
  }
}

/**
 * Waits for a thread, and only then calls `makeJob`, so that few jobs hold memory at once. Gives undefined if
 * a frame is damaged, or is not of the length given.
 */
export async function runCodec(makeJob: () => Promise<CodecJob>): Promise<CodecResult | undefined> {
  if (running < CODEC_THREADS) running++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await runOnThread(await makeJob());
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}
