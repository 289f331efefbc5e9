import { GIB } from "../../common/units.js";
import type { Block } from "../formats/format.js";
import { addon, type RuntimeHandle } from "../native/addon.js";
import type { Runtime } from "../native/runtime.js";

interface Functions {
  poolWindow(runtime: RuntimeHandle, address: number, bytes: number): ArrayBuffer;
  poolReserve(runtime: RuntimeHandle, bytes: number, keepFreeBytes: number): boolean;
  poolUnreserve(runtime: RuntimeHandle, bytes: number): void;
  poolAllocate(runtime: RuntimeHandle, length: number): number;
  poolShrink(runtime: RuntimeHandle, address: number, length: number, newLength: number): void;
  poolUsed(runtime: RuntimeHandle): number;
  poolAllocated(runtime: RuntimeHandle, node: number): number;
  poolCool(runtime: RuntimeHandle): Promise<void>;
  copyInto(to: Uint8Array, at: number, from: Uint8Array): void;
  copyEach(runtime: RuntimeHandle, from: readonly Uint8Array[], to: readonly Uint8Array[]): Promise<void>;
}

/** What a block of this length takes from the budget: `Pool::blockBytes`. */
export function blockBytes(length: number): number {
  return Math.ceil(length / 64) * 64;
}

/** The native pool: see `native/memory/pool.h`. An address is an offset in its address space. */
export class Pool {
  readonly runtime: RuntimeHandle;
  readonly limitBytes: number;
  /** Called when memory has been given back. */
  onFreed: () => void = () => {};
  readonly #nodes: number;
  readonly #native = addon<Functions>();
  /**
   * Overlapping views of the address space, one for each GiB. A buffer of its own for every block would make
   * V8 count the pool as garbage in waiting, and collect over and over.
   */
  readonly #windows: ArrayBuffer[] = [];

  constructor(runtime: Runtime, limitBytes: number) {
    this.runtime = runtime.handle;
    this.#nodes = runtime.nodes;
    this.limitBytes = limitBytes;
  }

  /** Reserved or allocated. */
  get usedBytes(): number {
    return this.#native.poolUsed(this.runtime);
  }

  /** Bytes that are only reserved have no node yet, and count for the first. */
  usedBytesByNode(): number[] {
    const others = Array.from({ length: this.#nodes - 1 }, (_, at) =>
      this.#native.poolAllocated(this.runtime, at + 1),
    );
    return [
      Math.max(
        0,
        others.reduce((rest, bytes) => rest - bytes, this.usedBytes),
      ),
      ...others,
    ];
  }

  tryReserve(bytes: number, keepFreeBytes: number): boolean {
    return this.#native.poolReserve(this.runtime, bytes, keepFreeBytes);
  }

  unreserve(bytes: number): void {
    this.#native.poolUnreserve(this.runtime, bytes);
    this.onFreed();
  }

  /** Turns `blockBytes(length)` reserved bytes into a block, and gives its address. */
  allocate(length: number): number {
    return length === 0 ? 0 : this.#native.poolAllocate(this.runtime, length);
  }

  shrink(address: number, length: number, newLength: number): void {
    this.#native.poolShrink(this.runtime, address, length, newLength);
    this.onFreed();
  }

  free(address: number, length: number): void {
    this.shrink(address, length, 0);
  }

  view(address: number, length: number): Buffer {
    const index = Math.floor(address / GIB);
    const offset = address - index * GIB;
    let window = this.#windows[index];
    if (!window || window.byteLength < offset + length) {
      // No larger than is likely to be needed: V8 answers every large buffer with a full collection.
      const bytes = Math.min(3 * GIB, 2 * Math.max(offset + length, this.limitBytes));
      window = this.#native.poolWindow(this.runtime, index * GIB, bytes);
      this.#windows[index] = window;
    }
    return Buffer.from(window, offset, length);
  }

  /** Copies each of `from` to the start of its `to`, on the workers. */
  copy(from: readonly Uint8Array[], to: readonly Uint8Array[]): Promise<void> {
    return this.#native.copyEach(this.runtime, from, to);
  }

  /** Returns free memory to the kernel. */
  cool(): Promise<void> {
    return this.#native.poolCool(this.runtime);
  }
}

export class PoolBlock implements Block {
  readonly address: number;
  bytes: Buffer;
  readonly #pool: Pool;

  /** Takes over a reservation of `blockBytes(length)`. */
  constructor(pool: Pool, length: number) {
    this.#pool = pool;
    this.address = pool.allocate(length);
    this.bytes = pool.view(this.address, length);
  }

  /** Faster than `bytes.set` for a socket's chunks: see `native/common/copy.h`. */
  set(from: Uint8Array, at: number): void {
    addon<Functions>().copyInto(this.bytes, at, from);
  }

  shrink(length: number): void {
    const held = this.bytes.length;
    if (length >= held) return;
    this.bytes = this.bytes.subarray(0, length);
    this.#pool.shrink(this.address, held, length);
  }

  free(): void {
    this.shrink(0);
  }
}
