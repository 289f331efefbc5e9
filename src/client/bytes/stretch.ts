/** Bytes that can be read in any order, wherever they are kept. */
import { randomUUID } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { GIB } from "../../common/units.js";
import { CroupierError } from "../../protocol/errors.js";
import { SPOOL_MEMORY_BYTES } from "../limits.js";

export interface Stretch {
  readonly bytes: number;
  /** The range lies within the stretch. The result may be shared, and must not be changed. */
  read(at: number, bytes: number): Promise<Buffer>;
}

export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function inMemory(data: Uint8Array): Stretch {
  const buffer = bufferOf(data);
  return { bytes: buffer.length, read: async (at, bytes) => buffer.subarray(at, at + bytes) };
}

export function inFile(file: FileHandle, fileBytes: number): Stretch {
  const read = async (at: number, bytes: number) => {
    const buffer = Buffer.allocUnsafe(bytes);
    for (let done = 0; done < bytes; ) {
      const { bytesRead } = await file.read(buffer, done, Math.min(bytes - done, GIB), at + done);
      if (bytesRead === 0) {
        throw new CroupierError(
          "invalid-batch",
          "The file shrank while it was read. Try once it is complete.",
        );
      }
      done += bytesRead;
    }
    return buffer;
  };
  return { bytes: fileBytes, read };
}

export function partOf(whole: Stretch, start: number, bytes: number): Stretch {
  return { bytes, read: (at, length) => whole.read(start + at, length) };
}

export function readAll(stretch: Stretch): Promise<Buffer> {
  return stretch.read(0, stretch.bytes);
}

/** Holds streams whole: in memory while they are small, else in a temporary file that has no name. */
export class Spool {
  #file: FileHandle | undefined;

  /** The result is valid until the next call, or `close`. The chunks must not change. */
  async hold(chunks: AsyncIterable<Uint8Array>): Promise<Stretch> {
    await this.close();
    const waiting: Uint8Array[] = [];
    let bytes = 0;
    for await (const chunk of chunks) {
      waiting.push(chunk);
      bytes += chunk.length;
      if (bytes <= SPOOL_MEMORY_BYTES) continue;
      const file = this.#file ?? (await this.#open());
      for (const part of waiting.splice(0)) await file.appendFile(part);
    }
    return this.#file ? inFile(this.#file, bytes) : inMemory(Buffer.concat(waiting));
  }

  async close(): Promise<void> {
    await this.#file?.close();
    this.#file = undefined;
  }

  async #open(): Promise<FileHandle> {
    const path = join(tmpdir(), `croupier-${randomUUID()}`);
    this.#file = await open(path, "wx+", 0o600);
    await unlink(path);
    return this.#file;
  }
}
