import { randomUUID } from "node:crypto";
import { closeSync, mkdirSync, openSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../common/errors.js";
import { CroupierError } from "../../protocol/errors.js";
import { blockBytes } from "../memory/pool.js";
import { addon } from "../native/addon.js";
import type { FreeSpaceHandle, RuntimeHandle } from "../native/handles.js";

/**
 * A file that is mapped into the pool's address space, so that its pages are read in place. It is a cache:
 * the file has no name once it is mapped, and is gone with the process.
 */
export class MappedTier {
  usedBytes = 0;
  /** The shortest length that found no room since something was last freed. */
  #refusedBytes = Number.POSITIVE_INFINITY;
  readonly #native = addon();
  readonly #free: FreeSpaceHandle;

  constructor(runtime: RuntimeHandle, folder: string, bytes: number) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      const path = join(folder, `croupier-${randomUUID()}.mapped`);
      const descriptor = openSync(path, "wx+", 0o600);
      try {
        unlinkSync(path);
        this.#free = this.#native.mappedOpen(runtime, descriptor, bytes);
      } finally {
        closeSync(descriptor);
      }
    } catch (cause) {
      const remedy =
        "Give a --mapped-dir that can be written and has that much room, or a smaller --mapped-size.";
      throw new CroupierError(
        "invalid-request",
        `Cannot map ${bytes} bytes in ${folder}: ${messageOf(cause)}. ${remedy}`,
        { cause },
      );
    }
  }

  mayFit(length: number): boolean {
    return length < this.#refusedBytes;
  }

  /** Returns the address of a free stretch of the file, or undefined if there is no room. */
  allocate(length: number): number | undefined {
    const address = this.#native.mappedAllocate(this.#free, length);
    if (address === undefined) this.#refusedBytes = Math.min(this.#refusedBytes, length);
    else this.usedBytes += blockBytes(length);
    return address;
  }

  free(address: number, length: number): void {
    this.#native.mappedFree(this.#free, address, length);
    this.usedBytes -= blockBytes(length);
    this.#refusedBytes = Number.POSITIVE_INFINITY;
  }
}
