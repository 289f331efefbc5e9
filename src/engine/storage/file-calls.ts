/** What the engine does to an open file through the addon. */
import type { FileHandle } from "node:fs/promises";
import { constants } from "node:os";
import { Semaphore } from "../../common/concurrency.js";
import { addon } from "../native/addon.js";
import type { Span } from "./disk.js";

/** Each sync or punch has a thread while it lasts. This many let a file system share its commits among them. */
const threads = new Semaphore(32);

function nameOf(number: number): string {
  return Object.entries(constants.errno).find(([, known]) => known === number)?.[0] ?? `error ${number}`;
}

function check(number: number, call: string): void {
  if (number !== 0)
    throw Object.assign(new Error(`${nameOf(number)}: ${call} failed`), { code: nameOf(number) });
}

/**
 * Takes an exclusive lock that lasts until the file is closed, or the process ends in whatever way. Gives "locked",
 * "in use" if another holds the lock, or else the name of the system's error.
 */
export function tryLock(file: FileHandle): string {
  const number = addon().tryLockFile(file.fd);
  if (number === 0) return "locked";
  return number === constants.errno.EWOULDBLOCK ? "in use" : nameOf(number);
}

/** Syncs without one of libuv's few threads, where reads would queue behind it. */
export async function sync(file: FileHandle, what: "data" | "all"): Promise<void> {
  check(await threads.run(() => addon().syncFile(file.fd, what === "data")), "sync");
}

/** Resolves to false if the file system cannot punch holes. */
export async function punch(file: FileHandle, spans: readonly Span[]): Promise<boolean> {
  const list = Float64Array.from(spans.flatMap(({ offset, bytes }) => [offset, bytes]));
  const number = await threads.run(() => addon().punchHoles(file.fd, list));
  if (number === constants.errno.EOPNOTSUPP || number === constants.errno.ENOSYS) return false;
  check(number, "fallocate");
  return true;
}
