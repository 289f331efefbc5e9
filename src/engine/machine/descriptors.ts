import { limitIn, type SystemFiles, wordAfter } from "./system-files.js";

/** Node's own descriptors, the log, the lock, and those that are being closed. */
const OTHER_DESCRIPTORS = 64;
const LEAST_DESCRIPTORS = 8;
/** More open files than this would save few calls to `open`. */
const MOST_FILES = 1024;

/** Divides the limit on open files (`ulimit -n`), so that connections cannot take what spills and journals need. */
export function descriptorShares(read: SystemFiles): { files: number; connections: number } {
  const limit = limitIn(wordAfter(read("/proc/self/limits"), "Max open files"));
  const files = Math.max(LEAST_DESCRIPTORS, Math.min(MOST_FILES, Math.floor(limit / 8)));
  return { files, connections: Math.max(LEAST_DESCRIPTORS, limit - files - OTHER_DESCRIPTORS) };
}
