import { readFileSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { resolve } from "node:path";
import { ignore } from "../common/concurrency.js";
import { KIB, MIB } from "../common/units.js";
import { checkNames, checkWhole } from "../protocol/checks.js";
import { CroupierError } from "../protocol/errors.js";
import { DEFAULT_MAX_BATCH_BYTES, MAX_BATCH_BYTES } from "../protocol/limits.js";
import type { Replacement } from "./buffers/replacement.js";
import type { Settings } from "./context/settings.js";
import { MAX_THREADS, MEMORY_WAIT_MS, MIN_MEMORY_BYTES, SEGMENT_BYTES } from "./limits.js";
import { sharesOf } from "./memory/shares.js";
import type { QueryTuning } from "./query/limits.js";
import type { Disk } from "./storage/disk.js";
import { NodeDisk } from "./storage/node-disk.js";
import type { EngineOptions } from "./types.js";

/** What tests and benchmarks put in place of the machine, of a policy or of a limit. Not for users. */
export interface Internals {
  disk?: Disk;
  pretendNodes?: number;
  replacement?: Replacement;
  memoryWaitMs?: number;
  segmentBytes?: number;
  queries?: Partial<QueryTuning>;
}

const OPTION_NAMES = [
  "memoryBytes",
  "threads",
  "maxBatchBytes",
  "dataDir",
  "diskBytes",
  "mappedDir",
  "mappedBytes",
  "log",
];

function defaultMemoryBytes(): number {
  const cgroupBytes = process.constrainedMemory() || Number.POSITIVE_INFINITY;
  return Math.max(64 * MIB, Math.floor(Math.min(totalmem(), cgroupBytes) / 4));
}

/** The CPUs that the process may run on, or fewer if its cgroup has a quota. */
function defaultThreads(): number {
  try {
    const [quota, period] = readFileSync("/sys/fs/cgroup/cpu.max", "utf8").split(" ").map(Number);
    if (quota && period) return Math.min(availableParallelism(), Math.ceil(quota / period));
  } catch {
    // The file exists only under cgroup v2.
  }
  return Math.min(availableParallelism(), MAX_THREADS);
}

export function resolveSettings(options: EngineOptions, internals: Internals): Settings {
  checkNames("Engine.open", options, OPTION_NAMES);
  const { dataDir, mappedDir, mappedBytes } = options;
  const memoryBytes = checkWhole(
    "The pool's size in bytes",
    options.memoryBytes ?? defaultMemoryBytes(),
    MIN_MEMORY_BYTES,
  );
  const mostBatchBytes = Math.min(sharesOf(memoryBytes).batch, MAX_BATCH_BYTES);
  const maxBatchBytes = options.maxBatchBytes ?? Math.min(DEFAULT_MAX_BATCH_BYTES, mostBatchBytes);
  const diskBytes =
    options.diskBytes === undefined
      ? Number.POSITIVE_INFINITY
      : checkWhole("The disk's cap in bytes", options.diskBytes);
  if ((mappedDir === undefined) !== (mappedBytes === undefined)) {
    throw new CroupierError(
      "invalid-request",
      "The mapped tier needs a folder and a size. Give both, or neither.",
    );
  }
  // Only whole segments are deleted, so under a small cap they have to be small for a release to free any disk.
  const segmentBytes = Math.max(64 * KIB, Math.min(SEGMENT_BYTES, diskBytes / 16));
  return {
    memoryBytes,
    threads: checkWhole("The number of threads", options.threads ?? defaultThreads(), 1, MAX_THREADS),
    maxBatchBytes: checkWhole(
      "The largest batch in bytes (whose limit grows with the pool)",
      maxBatchBytes,
      1,
      mostBatchBytes,
    ),
    disk: internals.disk ?? (dataDir === undefined ? undefined : new NodeDisk(resolve(dataDir))),
    diskBytes,
    mapped:
      mappedDir === undefined
        ? undefined
        : {
            folder: mappedDir,
            bytes: checkWhole("The mapped tier's size in bytes", mappedBytes, MIB),
          },
    log: options.log ?? { info: ignore, warn: ignore },
    segmentBytes: internals.segmentBytes ?? segmentBytes,
    memoryWaitMs: internals.memoryWaitMs ?? MEMORY_WAIT_MS,
    pretendNodes: internals.pretendNodes ?? 0,
    replacement: internals.replacement,
  };
}
