import { MIB } from "../../common/units.js";
import type { Folder } from "./folder.js";
import { FRAME_HEADER_BYTES, frameBytesAt, textOf } from "./journal-frames.js";
import { FILE_HEADER_BYTES, isKnownVersion } from "./names.js";

const READ_BYTES = MIB;

/** The last sound frame of a journal, and where it starts. */
export interface LastFrame {
  readonly frame: Buffer;
  readonly at: number;
}

/** Reads a journal a frame at a time, so that a restart needs little more memory than the state that it rebuilds. */
export class JournalReader {
  readonly bytes: number;
  /** Undefined until a frame has been read. */
  last: LastFrame | undefined;
  readonly #folder: Folder;
  readonly #name: string;
  /** The part of the file that was read last, and where it starts. */
  #window = Buffer.alloc(0);
  #windowAt = 0;

  constructor(folder: Folder, name: string, bytes: number) {
    this.#folder = folder;
    this.#name = name;
    this.bytes = bytes;
  }

  /** Where the frames that have been read end. */
  get goodBytes(): number {
    return this.last ? this.last.at + this.last.frame.length : FILE_HEADER_BYTES;
  }

  /** Yields the records, up to the first frame that is not sound. */
  async *records(): AsyncGenerator<unknown, void> {
    for (;;) {
      const at = this.goodBytes;
      const frame = await this.#frameAt(at);
      const text = frame && textOf(frame);
      if (!frame || !text) return;
      this.last = { frame, at };
      yield* JSON.parse(text.toString());
    }
  }

  async hasSoundHeader(): Promise<boolean> {
    const header = await this.#read(0, FILE_HEADER_BYTES);
    return header?.toString("latin1", 0, 4) === "CRJL" && isKnownVersion(header.readUInt32LE(4));
  }

  /**
   * Whether a sound frame lies beyond the one at which `records` ended. That is damage rather than a write that a crash
   * cut off: each frame is synced before the next is begun, so a crash can tear only the last.
   */
  async hasLaterFrame(): Promise<boolean> {
    for (let start = this.goodBytes + 1; start < this.bytes; start += READ_BYTES) {
      const bytes = await this.#read(start, Math.min(READ_BYTES + FRAME_HEADER_BYTES, this.bytes - start));
      for (let at = 0; bytes && at < Math.min(READ_BYTES, bytes.length - FRAME_HEADER_BYTES); at++) {
        // Text seldom reads as a length that fits the file, and this test costs far less than a checksum.
        if (bytes.readUInt32LE(at) > this.bytes || frameBytesAt(bytes, at) === undefined) continue;
        const frame = await this.#frameAt(start + at);
        if (frame && textOf(frame)) return true;
      }
    }
    return false;
  }

  async #frameAt(at: number): Promise<Buffer | undefined> {
    const header = await this.#read(at, FRAME_HEADER_BYTES);
    const length = header && frameBytesAt(header, 0);
    return length === undefined ? undefined : this.#read(at, length);
  }

  /** Gives undefined if the file ends first. */
  async #read(at: number, length: number): Promise<Buffer | undefined> {
    if (at + length > this.bytes) return undefined;
    if (at < this.#windowAt || at + length > this.#windowAt + this.#window.length) {
      this.#window = Buffer.alloc(Math.min(Math.max(length, READ_BYTES), this.bytes - at));
      this.#windowAt = at;
      await this.#folder.read(this.#name, [this.#window], at);
    }
    return this.#window.subarray(at - this.#windowAt, at - this.#windowAt + length);
  }
}
