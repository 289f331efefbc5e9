import type { Log } from "../../common/log.js";
import type { Replacement } from "../buffers/replacement.js";
import type { Disk } from "../storage/disk.js";

/** An engine's options, checked and with their defaults. */
export interface Settings {
  readonly memoryBytes: number;
  /** The address space of each NUMA node's arena, if the process is limited in what it may map. */
  readonly arenaBytes: number | undefined;
  readonly threads: number;
  readonly maxBatchBytes: number;
  /** The data folder. Without one, spills go to a temporary folder and nothing can be durable. */
  readonly disk: Disk | undefined;
  readonly diskBytes: number;
  readonly mapped: { readonly folder: string; readonly bytes: number } | undefined;
  /** The most that the engine's records may take outside the pool. */
  readonly bookkeepingBytes: number;
  /** How the limit on open files is divided between the data folder and a server's connections. */
  readonly descriptors: { readonly files: number; readonly connections: number };
  readonly log: Log;
  /** The size of a segment file. Journals are compacted, and runs trimmed, in proportion to it. */
  readonly segmentBytes: number;
  /** How long a writer waits for memory while none is being freed. */
  readonly memoryWaitMs: number;
  /** Above 0, the engine pretends that the machine has this many NUMA nodes. */
  readonly pretendNodes: number;
  /** A replacement policy to use in place of the engine's own. */
  readonly replacement: Replacement | undefined;
}
