import { Activity, ignore, Semaphore } from "../../common/concurrency.js";
import { messageOf } from "../../common/errors.js";
import { CroupierError, closedError, hasCode } from "../../protocol/errors.js";
import { type Disk, type DiskFile, errorCode, readAll, writeAll } from "./disk.js";
import { checkVersion, FORMAT_VERSION, NEW_SUFFIX, VERSION_FILE } from "./names.js";

interface OpenFile {
  readonly file: Promise<DiskFile>;
  readonly users: Activity;
}

/** The data folder: its cap, and a small cache of open files. Its errors are CroupierErrors. */
export class Folder {
  readonly disk: Disk;
  readonly capBytes: number;
  /** The size of all shuffles' files, without their holes. Whoever writes or removes one keeps this up to date. */
  usedBytes = 0;
  /** The part of `usedBytes` that holds runs. */
  runBytes = 0;
  /** It turns false if the file system proves unable to punch holes. */
  canPunch = true;
  /** The open files by name, the least recently used first. */
  readonly #open = new Map<string, OpenFile>();
  readonly #maxOpenFiles: number;
  /**
   * Together these keep the files in use within the limit. Reads have their own, so that they never wait for syncs, and
   * so do the spills that make room for them.
   */
  readonly #reads: Semaphore;
  readonly #spills: Semaphore;
  readonly #writes: Semaphore;
  #closed = false;

  constructor(disk: Disk, capBytes: number, maxOpenFiles: number) {
    const quarter = Math.ceil(maxOpenFiles / 4);
    this.disk = disk;
    this.capBytes = capBytes;
    this.#maxOpenFiles = maxOpenFiles;
    this.#reads = new Semaphore(quarter);
    this.#spills = new Semaphore(quarter);
    this.#writes = new Semaphore(maxOpenFiles - 2 * quarter);
  }

  /** Takes the lock. It gives a new folder a version, and checks and raises that of an old one. */
  async claim(): Promise<void> {
    await this.guard(this.disk.lock());
    if (!(await this.guard(this.disk.list())).includes(VERSION_FILE)) {
      await this.replace(VERSION_FILE, [Buffer.from(`${JSON.stringify({ format: FORMAT_VERSION })}\n`)]);
    }
    const text = Buffer.alloc(await this.sizeOf(VERSION_FILE));
    await this.read(VERSION_FILE, [text], 0);
    const [, before = "", digits] = /^(.*?"format":\s*)(\d+)/s.exec(text.toString("latin1")) ?? [];
    checkVersion(Number(digits), this.disk.place);
    if (Number(digits) < FORMAT_VERSION) {
      await this.overwrite(VERSION_FILE, Buffer.from(String(FORMAT_VERSION)), before.length);
      await this.use(VERSION_FILE, (file) => file.sync());
    }
    // A process that was killed may have created or renamed files without syncing the folder.
    await this.syncNames();
  }

  /** Throws `storage-full` unless `bytes` more fit under the cap. The last 1/32 of the cap, up to 16 MiB, is kept for journals. */
  checkRoom(bytes: number, keepFreeBytes: number): void {
    const journalBytes = Math.min(this.capBytes / 32, 2 ** 24);
    if (this.usedBytes + bytes + keepFreeBytes + journalBytes <= this.capBytes) return;
    const kept =
      keepFreeBytes > 0 ? `, and ${Math.ceil(keepFreeBytes)} are kept for staged rows to become pages` : "";
    throw new CroupierError(
      "storage-full",
      `${bytes} more bytes do not fit the data folder: ${this.usedBytes} of ${this.capBytes} are in use${kept}. ` +
        "Delete shuffles, release pages that have been read, or raise --disk.",
    );
  }

  /** Runs `work` on a file, opening it if need be. With `create`, the file is made or emptied first. */
  async use<Result>(
    name: string,
    work: (file: DiskFile) => Promise<Result>,
    create = false,
  ): Promise<Result> {
    if (create) await this.#forget(name);
    return this.#writes.run(() => this.#withFile(name, work, create));
  }

  /** Writes buffers that need no sync. With `create`, the file is made or emptied first. */
  async spill(
    name: string,
    buffers: readonly Uint8Array[],
    position: number,
    create: boolean,
  ): Promise<void> {
    if (create) await this.#forget(name);
    return this.#spills.run(() => this.#withFile(name, (file) => writeAll(file, buffers, position), create));
  }

  /** Fills the buffers. Resolves to false if the file ends first. */
  read(name: string, buffers: readonly Uint8Array[], position: number): Promise<boolean> {
    return this.#reads.run(() => this.#withFile(name, (file) => readAll(file, buffers, position)));
  }

  sizeOf(name: string): Promise<number> {
    return this.#reads.run(() => this.#withFile(name, (file) => file.size()));
  }

  /**
   * Writes over bytes that a file already has, at the start of the server. A full disk may refuse even that. The refusal
   * is ignored, since it must not keep the server from starting and freeing some.
   */
  async overwrite(name: string, bytes: Uint8Array, position: number): Promise<void> {
    await this.use(name, (file) => writeAll(file, [bytes], position)).catch(
      (error) => hasCode(error, "storage-full") || Promise.reject(error),
    );
  }

  /**
   * Gives a file new contents in one step, and resolves to their length. Each piece is asked for once the last has been
   * written. The step is durable after the next `syncNames`.
   */
  async replace(name: string, pieces: Iterable<Uint8Array>): Promise<number> {
    const draft = name + NEW_SUFFIX;
    let bytes = 0;
    const fill = async (file: DiskFile) => {
      for (const piece of pieces) {
        await writeAll(file, [piece], bytes);
        bytes += piece.length;
      }
      await file.sync();
    };
    try {
      await this.use(draft, fill, true);
      await Promise.all([this.#forget(draft), this.#forget(name)]);
      await this.guard(this.disk.rename(draft, name));
      return bytes;
    } catch (error) {
      await this.remove(draft).catch(ignore);
      throw error;
    }
  }

  async remove(name: string): Promise<void> {
    await this.#forget(name);
    await this.guard(this.disk.remove(name));
  }

  syncNames(): Promise<void> {
    return this.#writes.run(() => this.guard(this.disk.syncFolder()));
  }

  /** Turns the failure of a disk operation into a CroupierError. */
  guard<Result>(operation: Promise<Result>): Promise<Result> {
    return operation.catch((error) => Promise.reject(this.#translate(error)));
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#open.keys()].map((name) => this.#forget(name)));
    await this.disk.close();
  }

  async #withFile<Result>(
    name: string,
    work: (file: DiskFile) => Promise<Result>,
    create = false,
  ): Promise<Result> {
    if (this.#closed) throw closedError();
    const open = this.#open.get(name) ?? { file: this.#openFile(name, create), users: new Activity() };
    this.#open.delete(name);
    this.#open.set(name, open);
    try {
      return await open.users.during(async () => work(await open.file));
    } catch (error) {
      if (this.#open.get(name) === open) void this.#forget(name);
      throw this.#translate(error);
    }
  }

  /** At the limit, it first closes the file that has been idle longest. */
  async #openFile(name: string, create: boolean): Promise<DiskFile> {
    for (const [oldest, { users }] of this.#open.size >= this.#maxOpenFiles ? this.#open : []) {
      if (users.busy) continue;
      await this.#forget(oldest);
      break;
    }
    return this.disk.open(name, create);
  }

  async #forget(name: string): Promise<void> {
    const open = this.#open.get(name);
    this.#open.delete(name);
    await open?.users.idle();
    await open?.file.then((file) => file.close()).catch(ignore);
  }

  #translate(cause: unknown): CroupierError {
    if (cause instanceof CroupierError) return cause;
    if (["ENOSPC", "EDQUOT", "EFBIG"].includes(String(errorCode(cause)))) {
      const remedy = "Delete shuffles, release pages that have been read, or make room on it.";
      return new CroupierError("storage-full", `The disk of ${this.disk.place} is full. ${remedy}`, {
        cause,
      });
    }
    const remedy = ["EMFILE", "ENFILE"].includes(String(errorCode(cause)))
      ? "Raise the limit on open files, with ulimit -n."
      : "Check the disk and the folder's permissions.";
    const detail = `The data folder ${this.disk.place} failed: ${messageOf(cause)}. ${remedy}`;
    return new CroupierError("internal", detail, { cause });
  }
}
