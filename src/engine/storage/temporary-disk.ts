/**
 * The folder that an engine without a data folder spills to. A process that is killed cannot remove its own, so it
 * marks the folder with a file that it keeps locked, and a later start removes marked folders whose lock is free.
 */
import { readFileSync } from "node:fs";
import { constants, type FileHandle, lstat, mkdtemp, open, readdir, rm, rmdir } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { ignore } from "../../common/concurrency.js";
import type { Log } from "../../common/log.js";
import type { Disk, DiskFile } from "./disk.js";
import { tryLock } from "./file-calls.js";
import { MARK_FILE, parseName } from "./names.js";
import { FILE_MODE, FOLDER_MODE, NodeDisk } from "./node-disk.js";

const PREFIX = "croupier-";
const FOLDER_NAME = /^croupier-[A-Za-z0-9]{6}$/;

/** What a mark says. A lock proves nothing about a process on another machine, which may share the folder. */
function thisMachine(): { host: string; boot?: string } {
  try {
    return { host: hostname(), boot: readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim() };
  } catch {
    return { host: hostname() };
  }
}

/** The mark is written only once it is locked. An empty one, as where locks fail, keeps the folder from being cleared. */
async function mark(folder: string): Promise<FileHandle> {
  const file = await open(join(folder, MARK_FILE), "wx", FILE_MODE);
  if (tryLock(file) === "locked") await file.writeFile(JSON.stringify(thisMachine())).catch(ignore);
  return file;
}

/** Removes a folder only if it is this user's, was made by a Croupier that has ended, and holds nothing but spills. */
async function removeIfAbandoned(folder: string): Promise<boolean> {
  const status = await lstat(folder);
  const isPrivate = status.uid === process.geteuid?.() && (status.mode & 0o777) === FOLDER_MODE;
  if (!status.isDirectory() || !isPrivate) return false;
  const file = await open(join(folder, MARK_FILE), constants.O_RDWR | constants.O_NOFOLLOW);
  try {
    if (!(await file.stat()).isFile()) return false;
    const [maker, here] = [JSON.parse(await file.readFile("utf8")), thisMachine()];
    // A container that starts again has another name on the same kernel, and a machine keeps its name over a boot.
    const madeHere = maker.host === here.host || (here.boot !== undefined && maker.boot === here.boot);
    if (!madeHere || tryLock(file) !== "locked") return false;
    const names = (await readdir(folder)).filter((name) => name !== MARK_FILE);
    if (!names.every((name) => parseName(name)?.segment !== undefined)) return false;
    // The mark goes last, so that the next start finishes what this one does not.
    for (const name of [...names, MARK_FILE]) await rm(join(folder, name));
  } finally {
    await file.close();
  }
  await rmdir(folder);
  return true;
}

/** Removes the temporary folders of engines that were killed. One that is in any doubt stays. */
export async function removeAbandonedFolders(log: Log): Promise<void> {
  const names = await readdir(tmpdir()).catch(() => []);
  for (const folder of names.filter((name) => FOLDER_NAME.test(name)).map((name) => join(tmpdir(), name))) {
    if (await removeIfAbandoned(folder).catch(ignore)) {
      log.info(`Removed ${folder}, which held the spills of a Croupier that was killed.`);
    }
  }
}

/** A private folder that is made for the first file, and removed at the end. Nothing in it is durable. */
export class TemporaryDisk implements Disk {
  readonly place = tmpdir();
  #made: Promise<NodeDisk> | undefined;
  #mark: FileHandle | undefined;

  async #make(): Promise<NodeDisk> {
    const folder = await mkdtemp(join(this.place, PREFIX));
    // Spilling can go on without a mark.
    this.#mark = await mark(folder).catch(() => undefined);
    return new NodeDisk(folder);
  }

  #disk(): Promise<NodeDisk> {
    this.#made ??= this.#make().catch((error) => {
      this.#made = undefined;
      throw error;
    });
    return this.#made;
  }

  async list(): Promise<string[]> {
    return (await this.#made)?.list() ?? [];
  }

  async open(name: string, create: boolean): Promise<DiskFile> {
    return (await this.#disk()).open(name, create);
  }

  async rename(from: string, to: string): Promise<void> {
    await (await this.#disk()).rename(from, to);
  }

  async remove(name: string): Promise<void> {
    await (await this.#made)?.remove(name);
  }

  async syncFolder(): Promise<void> {}

  async lock(): Promise<void> {}

  async close(): Promise<void> {
    const disk = await this.#made?.catch(ignore);
    if (disk) await rm(disk.place, { recursive: true, force: true }).finally(() => this.#mark?.close());
  }
}
