/** The names and headers of the data folder's files. No file with another name is ever touched. */
import { CroupierError } from "../../protocol/errors.js";

/** Format 2 only adds to format 1, so an older file is upgraded by changing its number. */
export const FORMAT_VERSION = 2;
export const VERSION_FILE = "croupier.json";
export const LOCK_FILE = "croupier.lock";
/** Marks a temporary folder of spills, and is never in a data folder. */
export const MARK_FILE = "croupier.temporary";
/** The suffix of a file that is being written, and that will then be renamed over another. */
export const NEW_SUFFIX = ".new";
export const FILE_HEADER_BYTES = 8;

export const journalName = (epoch: string): string => `shuffle-${epoch}.journal`;
export const segmentName = (epoch: string, number: number): string => `shuffle-${epoch}-${number}.segment`;

/** Returns the epoch of a file's shuffle, and its number if it is a segment. Undefined if the file is not ours. */
export function parseName(name: string): { epoch: string; segment: number | undefined } | undefined {
  const [, epoch, segment] =
    /^shuffle-([0-9a-f]{32})(?:-(\d+)\.segment|\.journal(?:\.new)?)$/.exec(name) ?? [];
  return epoch ? { epoch, segment: segment === undefined ? undefined : Number(segment) } : undefined;
}

/** Four letters, then the format version as a u32. */
export function fileHeader(magic: "CRJL" | "CRSG"): Buffer {
  const header = Buffer.alloc(FILE_HEADER_BYTES, magic);
  header.writeUInt32LE(FORMAT_VERSION, 4);
  return header;
}

export function isKnownVersion(version: number): boolean {
  return version >= 1 && version <= FORMAT_VERSION;
}

export function checkVersion(version: number, place: string): void {
  if (isKnownVersion(version)) return;
  throw new CroupierError(
    "unsupported",
    `The data folder ${place} has format ${JSON.stringify(version)}, and this release reads formats 1 to ${FORMAT_VERSION}. ` +
      "Run the release that wrote it, or give another --data-dir.",
  );
}
