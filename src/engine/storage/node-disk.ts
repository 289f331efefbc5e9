import { constants, type FileHandle, mkdir, open, readdir, rename, rm } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { ignore } from "../../common/concurrency.js";
import { CroupierError } from "../../protocol/errors.js";
import type { Disk, DiskFile } from "./disk.js";
import { punch, sync, tryLock } from "./file-calls.js";
import { FORMAT_VERSION, LOCK_FILE } from "./names.js";

/** Users' rows are for the server's own account alone. */
export const FILE_MODE = 0o600;
export const FOLDER_MODE = 0o700;

function wrap(handle: FileHandle): DiskFile {
  return {
    write: async (buffers, position) => (await handle.writev(buffers, position)).bytesWritten,
    read: async (buffers, position) => (await handle.readv(buffers, position)).bytesRead,
    sync: () => sync(handle, "data"),
    punch: (spans) => punch(handle, spans),
    truncate: (bytes) => handle.truncate(bytes),
    size: async () => (await handle.stat()).size,
    close: () => handle.close(),
  };
}

async function syncFolderAt(path: string): Promise<void> {
  const folder = await open(path, "r");
  await sync(folder, "all").finally(() => folder.close());
}

function describeHolder(text: string): string {
  try {
    const { pid, host } = JSON.parse(text);
    return `process ${Number(pid)} on ${JSON.stringify(host)}`;
  } catch {
    return "a process that is just starting";
  }
}

/** A real folder. */
export class NodeDisk implements Disk {
  readonly place: string;
  #lock: FileHandle | undefined;

  constructor(path: string) {
    this.place = path;
  }

  list(): Promise<string[]> {
    return readdir(this.place);
  }

  async open(name: string, create: boolean): Promise<DiskFile> {
    return wrap(await open(join(this.place, name), create ? "w+" : "r+", FILE_MODE));
  }

  rename(from: string, to: string): Promise<void> {
    return rename(join(this.place, from), join(this.place, to));
  }

  remove(name: string): Promise<void> {
    return rm(join(this.place, name), { force: true });
  }

  syncFolder(): Promise<void> {
    return syncFolderAt(this.place);
  }

  async lock(): Promise<void> {
    const firstMade = await mkdir(this.place, { recursive: true, mode: FOLDER_MODE });
    for (let made = this.place; firstMade && made.length >= firstMade.length; made = dirname(made)) {
      await syncFolderAt(dirname(made));
    }
    const file = await open(join(this.place, LOCK_FILE), constants.O_RDWR | constants.O_CREAT, FILE_MODE);
    const outcome = tryLock(file);
    if (outcome === "in use") {
      const holder = describeHolder(await file.readFile("utf8").finally(() => file.close()));
      const remedy = "Stop that one, or give this one another --data-dir.";
      throw new CroupierError("conflict", `The data folder ${this.place} is in use by ${holder}. ${remedy}`);
    }
    if (outcome !== "locked") {
      await file.close();
      throw new CroupierError(
        "internal",
        `The data folder ${this.place} cannot be locked: flock failed with ${outcome}. Its file system may have no ` +
          "locks, like NFS without its lock service. Mount it with locks, or give a --data-dir on a local disk.",
      );
    }
    this.#lock = file;
    // The text only names the holder. A full disk must not keep the server from starting and freeing some.
    const text = `${JSON.stringify({ format: FORMAT_VERSION, pid: process.pid, host: hostname() })}\n`;
    await file.write(text, 0).then(() => file.truncate(Buffer.byteLength(text)), ignore);
  }

  async close(): Promise<void> {
    await this.#lock?.close();
    this.#lock = undefined;
  }
}
