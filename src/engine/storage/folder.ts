import { Activity, ignore } from "../../common/concurrency.js";
import { messageOf } from "../../common/errors.js";
import { CroupierError, closedError } from "../../protocol/errors.js";
import { MAX_OPEN_FILES } from "../limits.js";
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
  /** The size of all shuffles' files. Whoever writes or removes one keeps this up to date. */
  usedBytes = 0;
  /** The part of `usedBytes` that holds runs. */
  runBytes = 0;
  /** The open files by name, the least recently used first. */
  readonly #open = new Map<string, OpenFile>();
  #closed = false;

  constructor(disk: Disk, capBytes: number) {
    this.disk = disk;
    this.capBytes = capBytes;
  }

  /** Takes the lock, and checks the folder's version or gives it one. */
  async claim(): Promise<void> {
    await this.guard(this.disk.lock());
    if (!(await this.guard(this.disk.list())).includes(VERSION_FILE)) {
      await this.replace(VERSION_FILE, [Buffer.from(`${JSON.stringify({ format: FORMAT_VERSION })}\n`)]);
    }
    const text = (await this.readWhole(VERSION_FILE)).toString();
    checkVersion(Number(/"format":\s*(\d+)/.exec(text)?.[1]), this.disk.place);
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
    if (this.#closed) throw closedError();
    const open = this.#open.get(name) ?? { file: this.disk.open(name, create), users: new Activity() };
    this.#open.delete(name);
    this.#open.set(name, open);
    try {
      return await open.users.during(async () => work(await open.file));
    } catch (error) {
      if (this.#open.get(name) === open) void this.#forget(name);
      throw this.#translate(error);
    } finally {
      for (const [oldest, { users }] of this.#open) {
        if (this.#open.size <= MAX_OPEN_FILES) break;
        if (!users.busy) void this.#forget(oldest);
      }
    }
  }

  readWhole(name: string): Promise<Buffer> {
    return this.use(name, async (file) => {
      const bytes = Buffer.alloc(await file.size());
      await readAll(file, [bytes], 0);
      return bytes;
    });
  }

  /** Gives a file new contents in one step. The step is durable after the next `syncNames`. */
  async replace(name: string, contents: readonly Uint8Array[]): Promise<void> {
    const draft = name + NEW_SUFFIX;
    try {
      await this.use(draft, (file) => writeAll(file, contents, 0).then(() => file.sync()), true);
      await Promise.all([this.#forget(draft), this.#forget(name)]);
      await this.guard(this.disk.rename(draft, name));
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
    return this.guard(this.disk.syncFolder());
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
    const reason = messageOf(cause);
    const detail = `The data folder ${this.disk.place} failed: ${reason}. Check the disk and the folder's permissions.`;
    return new CroupierError("internal", detail, { cause });
  }
}
