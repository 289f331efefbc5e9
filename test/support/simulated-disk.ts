/** A data folder in memory that fails on request, outlives its processes, and can lose power. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Disk, DiskFile } from "../../src/engine/storage/disk.js";
import { Seeded } from "./seeded.js";
import { SimulatedFile } from "./simulated-file.js";

export type Operation =
  "list" | "open" | "read" | "write" | "sync" | "punch" | "truncate" | "rename" | "remove" | "syncFolder";

/** A creation, a removal, or with both names a rename. */
interface NameChange {
  readonly from?: string;
  readonly to?: string;
  readonly file: SimulatedFile;
}

function applyTo(names: Map<string, SimulatedFile>, { from, to, file }: NameChange): void {
  if (from !== undefined && names.get(from) === file) names.delete(from);
  if (to !== undefined) names.set(to, file);
}

function failure(code: string, what: string): Error {
  return Object.assign(new Error(`${code}: simulated ${what}`), { code });
}

export class SimulatedDisk {
  files = new Map<string, SimulatedFile>();
  /** Asked before each operation, which fails if it says so. It may also wait, or crash the machine. */
  fails: (operation: Operation, name: string) => boolean | Promise<boolean> = () => false;
  /** Operations that report success and do nothing, to see whether a test notices. */
  skips: (operation: Operation, name: string) => boolean = () => false;
  capacityBytes = Number.POSITIVE_INFINITY;
  /** The share of reads and writes that move only some of their bytes. */
  shortShare = 0;
  /** Whether its file system can punch holes. */
  punches = true;
  openFiles = 0;
  /** How often each operation has been asked for. */
  readonly counts: Partial<Record<Operation, number>> = {};
  readonly #random: Seeded;
  readonly #safeNames = new Map<string, SimulatedFile>();
  readonly #unsyncedNames: NameChange[] = [];
  #process = 0;

  constructor(random = new Seeded(0)) {
    this.#random = random;
  }

  get usedBytes(): number {
    return [...this.files.values()].reduce((total, file) => total + file.diskBytes, 0);
  }

  /** Nothing that the present process does from now on reaches the disk. */
  kill(): void {
    this.#process++;
  }

  losePower(): void {
    this.kill();
    const keptShare = this.#random.pick([0, 0.5, 1]);
    for (const change of this.#unsyncedNames.splice(0))
      if (this.#random.chance(keptShare)) applyTo(this.#safeNames, change);
    this.files = new Map(this.#safeNames);
    for (const file of this.files.values()) file.losePower(this.#random);
  }

  /** The folder as one process sees it. */
  mount(): Disk {
    const process = this.#process;
    const perform: Perform = async (operation, name, effect, onFailure) => {
      this.counts[operation] = (this.counts[operation] ?? 0) + 1;
      for (let turns = this.#random.pick([1, 1, 1, 2, 5]); turns > 0; turns--) await nextTurn();
      const fails = process === this.#process && (await this.fails(operation, name));
      if (process !== this.#process) throw failure("EIO", "end of the process");
      if (!fails) return this.skips(operation, name) ? (undefined as never) : effect();
      onFailure?.();
      throw failure("EIO", `failure to ${operation} ${name}`);
    };
    return {
      place: "/simulated",
      list: () => perform("list", "", () => this.#random.shuffled([...this.files.keys()])),
      open: (name, create) => perform("open", name, () => this.#open(name, create, perform)),
      rename: (from, to) => perform("rename", to, () => this.#change({ from, to, file: this.#find(from) })),
      remove: (name) =>
        perform("remove", name, () => {
          if (this.files.has(name)) this.#change({ from: name, file: this.#find(name) });
        }),
      syncFolder: () =>
        perform("syncFolder", "", () => {
          for (const change of this.#unsyncedNames.splice(0)) applyTo(this.#safeNames, change);
        }),
      lock: async () => {},
      close: async () => {},
    };
  }

  #find(name: string): SimulatedFile {
    const file = this.files.get(name);
    if (!file) throw failure("ENOENT", `folder has no ${name}`);
    return file;
  }

  #change(change: NameChange): void {
    applyTo(this.files, change);
    this.#unsyncedNames.push(change);
  }

  #open(name: string, create: boolean, perform: Perform): DiskFile {
    if (create && !this.files.has(name)) this.#change({ to: name, file: new SimulatedFile() });
    const file = this.#find(name);
    if (create) file.edit({ length: 0 });
    this.openFiles++;
    return {
      write: (buffers, position) => perform("write", name, () => this.#write(file, buffers, position)),
      read: (buffers, position) => perform("read", name, () => this.#read(file, buffers, position)),
      sync: () =>
        perform(
          "sync",
          name,
          () => file.sync(),
          () => (this.#random.chance(0.5) ? file.forgetWrites() : file.sync()),
        ),
      punch: (spans) =>
        perform("punch", name, () => {
          for (const span of this.punches ? spans : []) file.punch(span);
          return this.punches;
        }),
      truncate: (length) => perform("truncate", name, () => file.edit({ length })),
      size: async () => file.bytes.length,
      close: async () => void this.openFiles--,
    };
  }

  #perhapsShort(bytes: Buffer): Buffer {
    const short = this.#random.chance(this.shortShare);
    return short ? bytes.subarray(0, this.#random.between(1, bytes.length)) : bytes;
  }

  #write(file: SimulatedFile, buffers: readonly Uint8Array[], position: number): number {
    const roomBytes = Math.max(0, this.capacityBytes - this.usedBytes) + file.bytes.length - position;
    if (roomBytes <= 0) throw failure("ENOSPC", "disk is full");
    const bytes = this.#perhapsShort(Buffer.concat(buffers).subarray(0, roomBytes));
    file.edit({ position, bytes });
    return bytes.length;
  }

  #read(file: SimulatedFile, buffers: readonly Uint8Array[], position: number): number {
    const bytes = this.#perhapsShort(file.bytes.subarray(position));
    let moved = 0;
    for (const buffer of buffers) moved += bytes.copy(buffer, 0, moved);
    return moved;
  }
}

type Perform = <Result>(
  operation: Operation,
  name: string,
  effect: () => Result,
  onFailure?: () => void,
) => Promise<Result>;
