import { assert } from "../../common/assert.js";
import { sum } from "../../common/collections.js";
import { Activity, type Deferred, defer, ignore } from "../../common/concurrency.js";
import { errorCode, readAll, writeAll } from "./disk.js";
import type { Folder } from "./folder.js";
import { FILE_HEADER_BYTES, fileHeader, segmentName } from "./names.js";

/**
 * Each kind of blob has segments of its own, because blobs of one kind tend to be freed together, and only whole
 * files give disk back. A tail is a checkpoint's copy of an open page; blocks are the minipages of clustered
 * partitions; scratch pages are a query's intermediate results; a spool is a reply that waits until its length is
 * known. Journals store these names.
 */
export type BlobKind = "pages" | "runs" | "tails" | "blocks" | "scratch" | "spool";

/** Whether blobs of this kind last no longer than the read that made them. */
export const isTransient = (kind: BlobKind): boolean => kind === "scratch" || kind === "spool";

/** An append-only file of blobs. It is removed when nothing in it is in use. */
export interface Segment {
  readonly number: number;
  readonly kind: BlobKind;
  bytes: number;
  /** The number of its live blobs, plus one while it is being written to. */
  users: number;
}

export interface Placement {
  readonly segment: Segment;
  readonly offset: number;
}

interface Write {
  readonly buffers: readonly Uint8Array[];
  readonly bytes: number;
  readonly blobs: number;
  readonly outcome: Deferred<Placement>;
}

interface Appender {
  readonly queue: Write[];
  current?: Segment;
  running?: boolean;
}

/**
 * The segment files of one shuffle. Writes that arrive together share one system call and, if the shuffle is
 * durable, one sync. A segment is not appended to after a failure: a failed sync may have lost anything that
 * was not yet safe.
 */
export class Segments {
  readonly durable: boolean;
  readonly activity = new Activity();
  readonly #folder: Folder;
  readonly #epoch: string;
  readonly #segmentBytes: number;
  readonly #appenders: Record<BlobKind, Appender> = {
    pages: { queue: [] },
    runs: { queue: [] },
    tails: { queue: [] },
    blocks: { queue: [] },
    scratch: { queue: [] },
    spool: { queue: [] },
  };
  /** The segments that a restart found, each held by one extra user until `endRecovery`. */
  readonly #found = new Map<number, Segment>();
  #nextNumber = 0;
  #keepFiles = false;

  constructor(folder: Folder, epoch: string, durable: boolean, segmentBytes: number) {
    this.#folder = folder;
    this.#epoch = epoch;
    this.durable = durable;
    this.#segmentBytes = segmentBytes;
  }

  /** Appends `buffers`, which hold `blobs` blobs end to end. Each blob keeps the segment alive until `release`. */
  write(kind: BlobKind, buffers: readonly Uint8Array[], blobs: number): Promise<Placement> {
    const appender = this.#appenders[kind];
    const outcome = defer<Placement>();
    appender.queue.push({ buffers, bytes: sum(buffers, (buffer) => buffer.length), blobs, outcome });
    if (!appender.running) void this.activity.during(() => this.#drain(kind, appender));
    return outcome.promise;
  }

  /** Fills the buffers. Resolves to false if the segment is missing or ends too soon. */
  read({ segment, offset }: Placement, buffers: readonly Uint8Array[]): Promise<boolean> {
    return this.#folder
      .use(this.nameOf(segment), (file) => readAll(file, buffers, offset))
      .catch((error: Error) => (errorCode(error.cause) === "ENOENT" ? false : Promise.reject(error)));
  }

  release(segment: Segment): void {
    assert(segment.users > 0, "a segment is released no more often than it is used");
    if (--segment.users > 0 || this.#keepFiles) return;
    const appender = this.#appenders[segment.kind];
    if (appender.current === segment) appender.current = undefined;
    // A file that cannot be removed now is cleared away by the next start.
    void this.activity.during(async () => {
      await this.#folder.remove(this.nameOf(segment)).catch(ignore);
      this.#resize(segment, 0);
    });
  }

  /** Stops removing files, so that a durable shuffle can free its blobs at shutdown and find them again at the next start. */
  keepFiles(): void {
    this.#keepFiles = true;
  }

  /** Registers a segment during recovery. If the journal names one that has no file, reads of its blobs will fail. */
  recovered(number: number, bytes = 0): Segment {
    let segment = this.#found.get(number);
    if (!segment) {
      segment = { number, kind: "pages", bytes: 0, users: 1 };
      this.#resize(segment, bytes);
      this.#found.set(number, segment);
      this.#nextNumber = Math.max(this.#nextNumber, number + 1);
    }
    return segment;
  }

  /** Removes the segments that the journal has no use for. */
  endRecovery(): void {
    for (const segment of this.#found.values()) this.release(segment);
    this.#found.clear();
  }

  nameOf(segment: Segment): string {
    return segmentName(this.#epoch, segment.number);
  }

  #resize(segment: Segment, bytes: number): void {
    this.#folder.usedBytes += bytes - segment.bytes;
    if (segment.kind === "runs") this.#folder.runBytes += bytes - segment.bytes;
    segment.bytes = bytes;
  }

  async #drain(kind: BlobKind, appender: Appender): Promise<void> {
    appender.running = true;
    while (appender.queue.length > 0) {
      const group: Write[] = [];
      let bytes = 0;
      for (let next = appender.queue[0]; next && bytes < this.#segmentBytes; next = appender.queue[0]) {
        bytes += next.bytes;
        group.push(...appender.queue.splice(0, 1));
      }
      await this.#append(kind, appender, group, bytes).catch((error) => {
        for (const write of group) write.outcome.reject(error);
      });
    }
    appender.running = false;
  }

  async #append(kind: BlobKind, appender: Appender, group: readonly Write[], bytes: number): Promise<void> {
    const folder = this.#folder;
    // Runs may not fill the disk, because the pages that they will become need room too.
    const keepFreeBytes =
      kind === "runs" ? Math.min(folder.capBytes / 2, 1.25 * (folder.runBytes + bytes)) : 0;
    folder.checkRoom(bytes + FILE_HEADER_BYTES, keepFreeBytes);
    if (!appender.current || appender.current.bytes >= this.#segmentBytes) {
      appender.current = { number: this.#nextNumber++, kind, bytes: 0, users: 0 };
    }
    const segment = appender.current;
    const start = segment.bytes;
    const isNew = start === 0;
    // Transient blobs are of no use after a restart, so they are not synced.
    const synced = this.durable && !isTransient(kind);
    const buffers = [...(isNew ? [fileHeader("CRSG")] : []), ...group.flatMap((write) => write.buffers)];
    let offset = isNew ? FILE_HEADER_BYTES : start;
    segment.users++;
    this.#resize(segment, offset + bytes);
    try {
      await folder.use(
        this.nameOf(segment),
        async (file) => {
          await writeAll(file, buffers, start);
          if (synced) await file.sync();
        },
        isNew,
      );
      if (synced && isNew) await folder.syncNames();
      for (const write of group) {
        segment.users += write.blobs;
        write.outcome.resolve({ segment, offset });
        offset += write.bytes;
      }
    } catch (error) {
      appender.current = undefined;
      await folder
        .use(this.nameOf(segment), (file) => file.truncate(start))
        .then(() => this.#resize(segment, start), ignore);
      throw error;
    } finally {
      this.release(segment);
    }
  }
}
