/** The files that `push` and `split` read. */
import { access, constants, stat } from "node:fs/promises";
import type { Data } from "../client/index.js";
import { sum } from "../common/collections.js";
import { within } from "./run.js";
import { usageError } from "./settings.js";

export interface Inputs {
  /** The total size of the inputs. It is undefined if one of them is a pipe. */
  readonly bytes: number | undefined;
  /** Passes the inputs to `use`, one at a time. An error about the data is prefixed with its file's name. */
  readEach(use: (data: Data) => Promise<unknown>): Promise<void>;
}

export function standardInput(): NodeJS.ReadStream {
  if (process.stdin.isTTY) throw usageError("There is no input. Name a file, or pipe the data in.");
  return process.stdin;
}

async function sizeOf(path: string): Promise<number> {
  if (path === "-") return standardInput() && Number.NaN;
  await access(path, constants.R_OK);
  const stats = await stat(path);
  if (stats.isDirectory()) throw usageError(`${path} is a folder. Name its files, as in ${path}/*.`);
  return stats.isFile() ? stats.size : Number.NaN;
}

/**
 * Checks every file first, so that a mistyped name fails before any work is done. An empty list means
 * standard input.
 */
export async function openInputs(named: readonly string[]): Promise<Inputs> {
  const paths = named.length > 0 ? named : ["-"];
  const sizes: number[] = [];
  for (const path of paths) sizes.push(await sizeOf(path));
  return {
    bytes: sum(sizes, (bytes) => bytes) || undefined,
    async readEach(use) {
      for (const path of paths) {
        try {
          await use(path === "-" ? process.stdin : { path });
        } catch (error) {
          // An open pipe would keep the process alive.
          if (path === "-") process.stdin.destroy();
          throw within(path === "-" ? "Standard input" : path, error);
        }
      }
    },
  };
}
