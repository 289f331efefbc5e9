/** A pool of threads for LZ4 and ZSTD, started on demand. An idle thread does not keep the process alive. */
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { CroupierError } from "../../../../protocol/errors.js";
import type { Codec } from "../../../../protocol/types.js";
import { CODEC_IDLE_MS, MAX_CODEC_THREADS } from "../limits.js";

export interface CodecJob {
  readonly codec: Codec;
  /** It is transferred to the thread, so nothing else may share its ArrayBuffer. */
  readonly input: Uint8Array<ArrayBuffer>;
  /** The offset in `input` and the length of each buffer, in pairs, as Arrow's metadata lists them. */
  readonly spans: Float64Array;
  /**
   * If given, the job decompresses each buffer, which must come to exactly this length. Otherwise it compresses the
   * buffers into the body of an Arrow message.
   */
  readonly plainBytes?: Float64Array;
}

export interface CodecResult {
  readonly output: Uint8Array<ArrayBuffer>;
  /** The offset in `output` and the length of each buffer, in pairs. */
  readonly spans: Float64Array;
}

export const CODEC_THREADS = Math.min(MAX_CODEC_THREADS, availableParallelism());

const idle: { thread: Worker; timer: NodeJS.Timeout }[] = [];
const waiting: (() => void)[] = [];
let running = 0;

function takeThread(): Worker {
  const rested = idle.pop();
  // The libraries print their errors; `stdout` and `stderr` keep those out of the server's log.
  if (!rested)
    return new Worker(new URL("./thread.js", import.meta.url), { execArgv: [], stdout: true, stderr: true });
  clearTimeout(rested.timer);
  rested.thread.ref();
  return rested.thread;
}

/** Keeps a thread for the next job, and ends it if none comes soon. */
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
    // A damaged frame leaves the LZ4 library unusable, so a thread that has failed is not reused.
    if (result) rest(thread);
    else void thread.terminate();
  }
}

/**
 * Waits for a thread, and only then calls `makeJob`, so that few jobs hold memory at once. Returns undefined if
 * a compressed buffer is damaged, or does not decompress to its `plainBytes`.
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
