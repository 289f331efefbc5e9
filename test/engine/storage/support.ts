import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { TestContext } from "node:test";
import type { Engine } from "../../../src/index.js";
import { scratchFolder } from "../../support/command.js";
import { DURABLE, openEngine, tuples } from "../../support/small-engine.js";

/** A real data folder. */
export class DataFolder {
  readonly path: string;
  readonly #context: TestContext;

  constructor(context: TestContext) {
    this.#context = context;
    this.path = scratchFolder(context);
  }

  open(): Promise<Engine> {
    return openEngine(this.#context, undefined, { dataDir: this.path });
  }

  /** Leaves the durable shuffle "s", with three batches of 100 tuples from writer "w". */
  async fill({ sealed }: { sealed: boolean }): Promise<this> {
    const engine = await this.open();
    const shuffle = await engine.create("s", DURABLE);
    for (const batch of [0, 1, 2]) await shuffle.write(tuples(100 * batch, 100), { writer: "w", batch });
    if (sealed) await shuffle.seal();
    await engine.close();
    return this;
  }

  names(): string[] {
    return readdirSync(this.path).sort();
  }

  /** The path of the first file whose name ends so. */
  find(ending: string): string {
    return join(this.path, this.names().find((name) => name.endsWith(ending)) ?? ending);
  }

  /** `change` works in place, or gives new contents. */
  edit(ending: string, change: (bytes: Buffer) => Uint8Array | undefined): void {
    const bytes = readFileSync(this.find(ending));
    writeFileSync(this.find(ending), change(bytes) ?? bytes);
  }

  flipBit(ending: string, at: (bytes: Buffer) => number): void {
    this.edit(ending, (bytes) => void bytes.writeUInt8(bytes.readUInt8(at(bytes)) ^ 1, at(bytes)));
  }
}

export const OWN_FILES = ["croupier.json", "croupier.lock"];

/** The records of a sound journal, read as docs/data-folder.md says. */
export function recordsOf(journal: Buffer) {
  const records = [];
  for (let at = 8; at < journal.length; at += 12 + journal.readUInt32LE(at))
    records.push(...JSON.parse(journal.toString("utf8", at + 12, at + 12 + journal.readUInt32LE(at))));
  return records;
}
