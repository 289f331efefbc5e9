import type { Seeded } from "./seeded.js";

/** Far below a real sector, so that even a short record can be torn. */
const SECTOR_BYTES = 32;
const BLOCK_BYTES = 4096;

type Edit = { readonly position: number; readonly bytes: Buffer } | { readonly length: number };

class Contents {
  #room = Buffer.alloc(0);
  length = 0;

  get bytes(): Buffer {
    return this.#room.subarray(0, this.length);
  }

  resize(length: number, filler = 0): void {
    if (length > this.#room.length) {
      const room = Buffer.allocUnsafe(2 * length);
      room.set(this.bytes);
      this.#room = room;
    }
    if (length > this.length) this.#room.fill(filler, this.length, length);
    this.length = length;
  }

  apply(edit: Edit): void {
    if ("length" in edit) {
      this.resize(edit.length);
      return;
    }
    this.resize(Math.max(this.length, edit.position + edit.bytes.length));
    this.#room.set(edit.bytes, edit.position);
  }
}

/** A file twice: as the kernel's cache shows it, and as a loss of power would leave it. */
export class SimulatedFile {
  readonly #cached = new Contents();
  readonly #safe = new Contents();
  readonly #holes = new Set<number>();
  #unsynced: Edit[] = [];

  get bytes(): Buffer {
    return this.#cached.bytes;
  }

  /** Its length without the holes. */
  get diskBytes(): number {
    return Math.max(0, this.#cached.length - BLOCK_BYTES * this.#holes.size);
  }

  punch({ offset, bytes }: { offset: number; bytes: number }): void {
    const end = Math.min(offset + bytes, this.#cached.length);
    if (end > offset) this.edit({ position: offset, bytes: Buffer.alloc(end - offset) });
    for (let block = Math.ceil(offset / BLOCK_BYTES); block < Math.floor(end / BLOCK_BYTES); block++)
      this.#holes.add(block);
  }

  edit(edit: Edit): void {
    if ("length" in edit && edit.length === 0) this.#holes.clear();
    this.#cached.apply(edit);
    this.#unsynced.push(edit);
  }

  sync(): void {
    for (const edit of this.#unsynced.splice(0)) this.#safe.apply(edit);
  }

  /** As Linux does after a failed sync: the cache goes on showing writes that no later sync will save. */
  forgetWrites(): void {
    this.#unsynced = this.#unsynced.filter((edit) => "length" in edit);
  }

  /** Each unsynced edit is kept, lost, cut short, or kept with holes. */
  losePower(random: Seeded): void {
    for (const edit of this.#unsynced.splice(0)) {
      const fate = random.pick(["kept", "lost", "lost", "cut", "holes"]);
      if (fate === "lost") continue;
      if (fate === "kept" || "length" in edit) this.#safe.apply(edit);
      else if (fate === "cut")
        this.#safe.apply({ ...edit, bytes: edit.bytes.subarray(0, random.between(0, edit.bytes.length)) });
      else this.#keepSomeSectors(edit.position, edit.bytes, random);
    }
    this.#cached.resize(0);
    this.#cached.apply({ position: 0, bytes: this.#safe.bytes });
  }

  #keepSomeSectors(position: number, bytes: Buffer, random: Seeded): void {
    this.#safe.resize(Math.max(this.#safe.length, position + bytes.length), random.pick([0, 0xa5]));
    for (let at = 0; at < bytes.length; at += SECTOR_BYTES) {
      if (random.chance(0.7))
        this.#safe.apply({ position: position + at, bytes: bytes.subarray(at, at + SECTOR_BYTES) });
    }
  }
}
