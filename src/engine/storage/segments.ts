import { sum } from "../../common/collections.js";
import { Activity, type Deferred, defer, ignore } from "../../common/concurrency.js";
import { errorCode, readAll, writeAll } from "./disk.js";
import type { Folder } from "./folder.js";
import { FILE_HEADER_BYTES, fileHeader, segmentName } from "./names.js";

/** What dies together is written together, so that whole files come free. */
export type Stream = "pages" | "runs" | "tails" | "blocks" | "scans";

/** An append-only file of blobs. It is removed when nothing in it is in use. */
export interface Segment {
  readonly number: number;
  readonly stream: Stream;
  bytes: number;
  /** Its blobs, and a write that is under way. */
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
  readonly #appenders: Record<Stream, Appender> = {
    pages: { queue: [] },
    runs: { queue: [] },
    tails: { queue: [] },
    blocks: { queue: [] },
    scans: { queue: [] },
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

  /** Appends `blobs` blobs end to end. Each holds its segment until `release`. */
  write(stream: Stream, buffers: readonly Uint8Array[], blobs: number): Promise<Placement> {
    const appender = this.#appenders[stream];
    const outcome = defer<Placement>();
    appender.queue.push({ buffers, bytes: sum(buffers, (buffer) => buffer.length), blobs, outcome });
    if (!appender.running) void this.activity.during(() => this.#drain(stream, appender));
    return outcome.promise;
  }

  /** False if the segment is missing or ends too soon. */
  read({ segment, offset }: Placement, buffers: readonly Uint8Array[]): Promise<boolean> {
    return this.#folder
      .use(this.nameOf(segment), (file) => readAll(file, buffers, offset))
      .catch((error: Error) => (errorCode(error.cause) === "ENOENT" ? false : Promise.reject(error)));
  }

  release(segment: Segment): void {
    if (--segment.users > 0 || this.#keepFiles) return;
    const appender = this.#appenders[segment.stream];
    if (appender.current === segment) appender.current = undefined;
    // A file that cannot be removed now is cleared away by the next start.
    void this.activity.during(async () => {
      await this.#folder.remove(this.nameOf(segment)).catch(ignore);
      this.#resize(segment, 0);
    });
  }

  /** From now on no file is removed: they are for the next start. */
  keepFiles(): void {
    this.#keepFiles = true;
  }

  /** The segment that a restart found under this number, or a stand-in whose reads fail. */
  recovered(number: number, bytes = 0): Segment {
    let segment = this.#found.get(number);
    if (!segment) {
      segment = { number, stream: "pages", bytes: 0, users: 1 };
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
    if (segment.stream === "runs") this.#folder.runBytes += bytes - segment.bytes;
    segment.bytes = bytes;
  }

  async #drain(stream: Stream, appender: Appender): Promise<void> {
    appender.running = true;
    while (appender.queue.length > 0) {
      const group: Write[] = [];
      let bytes = 0;
      for (let next = appender.queue[0]; next && bytes < this.#segmentBytes; next = appender.queue[0]) {
        bytes += next.bytes;
        group.push(...appender.queue.splice(0, 1));
      }
      await this.#append(stream, appender, group, bytes).catch((error) => {
        for (const write of group) write.outcome.reject(error);
      });
    }
    appender.running = false;
  }

  async #append(stream: Stream, appender: Appender, group: readonly Write[], bytes: number): Promise<void> {
    const folder = this.#folder;
    // Runs have yet to become pages, and are of no use if there is no room left for those.
    const keepFreeBytes =
      stream === "runs" ? Math.min(folder.capBytes / 2, 1.25 * (folder.runBytes + bytes)) : 0;
    folder.checkRoom(bytes + FILE_HEADER_BYTES, keepFreeBytes);
    if (!appender.current || appender.current.bytes >= this.#segmentBytes) {
      appender.current = { number: this.#nextNumber++, stream, bytes: 0, users: 0 };
    }
    const segment = appender.current;
    const start = segment.bytes;
    const isNew = start === 0;
    // What a scan spills is of no use after a restart.
    const synced = this.durable && stream !== "scans";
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
