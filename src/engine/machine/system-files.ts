import { readFileSync } from "node:fs";
import { join } from "node:path";

/** Gives the text of a file of `/proc` or `/sys` by its absolute path. It is empty if the file cannot be read. */
export type SystemFiles = (path: string) => string;

/** `root` is `/`, or a folder in which a test has made up a machine. */
export function systemFiles(root: string): SystemFiles {
  return (path) => {
    try {
      return readFileSync(join(root, path), "utf8");
    } catch {
      // Which files there are depends on the kernel, and on what a container is shown.
      return "";
    }
  };
}

/** Reads a limit. Anything but a whole number, such as "max", "unlimited", "-1" or no text at all, means none. */
export function limitIn(text: string | undefined): number {
  return text !== undefined && /^\d+\s*$/.test(text) ? Number(text) : Number.POSITIVE_INFINITY;
}

/** The first word after `label` on the line that starts with it. */
export function wordAfter(text: string, label: string): string | undefined {
  const line = text.split("\n").find((each) => each.startsWith(label));
  return line?.slice(label.length).trim().split(/\s+/)[0];
}
