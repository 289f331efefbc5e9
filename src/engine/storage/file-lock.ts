import type { FileHandle } from "node:fs/promises";
import { constants } from "node:os";
import { addon } from "../native/addon.js";

/**
 * Takes an exclusive lock that lasts until the file is closed, or the process ends in whatever way. Gives "locked",
 * "in use" if another holds the lock, or else the name of the system's error.
 */
export function tryLock(file: FileHandle): string {
  const number = addon().tryLockFile(file.fd);
  if (number === 0) return "locked";
  if (number === constants.errno.EWOULDBLOCK) return "in use";
  return Object.entries(constants.errno).find(([, known]) => known === number)?.[0] ?? `error ${number}`;
}
