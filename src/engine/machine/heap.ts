import { getHeapStatistics } from "node:v8";
import { MIB } from "../../common/units.js";

/** V8's limit includes the space for new objects, which holds nothing for long. It is at most this large. */
const MOST_YOUNG_BYTES = 192 * MIB;
/** The server's code, and the requests that are under way. */
const OTHER_BYTES = 48 * MIB;
const LEAST_BYTES = 4 * MIB;

/** The most that long-lived objects may take before Node aborts. */
function oldSpaceBytes(): number {
  const limitBytes = getHeapStatistics().heap_size_limit;
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(" ");
  const given = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]);
  return Math.min(limitBytes, given * MIB || limitBytes - Math.min(MOST_YOUNG_BYTES, limitBytes / 4));
}

/**
 * What the engine's records of pages, writers and batches may take. It is half of the heap that is free for them. The
 * other half is for the garbage collector, and for a restart, which replays states that were larger than the last.
 */
export function bookkeepingLimitBytes(): number {
  return Math.floor(Math.max(LEAST_BYTES, (oldSpaceBytes() - OTHER_BYTES) / 2));
}
