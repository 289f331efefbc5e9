/**
 * Reads and checks the metadata that frames Arrow IPC: that of a message, and a file's footer. It does no I/O,
 * so it serves both the engine, which has a body in memory, and the client, which reads files and streams.
 */
import type { Codec } from "../../types.js";
import { MAX_METADATA_BYTES } from "../limits.js";
import { malformed, tooMany, unsupported } from "../refusals.js";
import { codecOf } from "./compression.js";
import { FILE_MAGIC, FILE_TAIL_BYTES, HEADER, METADATA_V4, METADATA_V5 } from "./constants.js";
import { int64At, type Span, Table } from "./table.js";

export interface MessageMetadata {
  /** One of the values of `HEADER`. */
  readonly kind: number;
  readonly version: number;
  readonly header: Table;
  /** How the buffers of its body are compressed, if they are. */
  readonly codec?: Codec | undefined;
  readonly bodyBytes: number;
}

/** What a file's footer says about one message. Arrow calls this a Block. */
export interface FooterEntry {
  readonly kind: number;
  readonly at: number;
  /** The length of the message's prefix, metadata and padding. The body follows them. */
  readonly headBytes: number;
  readonly bodyBytes: number;
}

export interface Footer {
  readonly version: number;
  readonly schema: Table;
  /** Lists the dictionaries and then the record batches, wherever they lie in the file. */
  entries(): Generator<FooterEntry>;
}

const FILE_HEAD_BYTES = 8;
const ENTRY_BYTES = 24;

function rootOf(view: DataView, metadata: Span): Table {
  if (metadata.bytes > MAX_METADATA_BYTES) {
    tooMany("An Arrow message", MAX_METADATA_BYTES, "bytes of metadata", "Send less metadata.");
  }
  return new Table(view, metadata);
}

export function readMessage(view: DataView, metadata: Span): MessageMetadata {
  const root = rootOf(view, metadata);
  const version = root.int(0, 2);
  const header = root.table(2) ?? malformed(`the message at byte ${metadata.at} is empty`);
  if (version < 0 || version > METADATA_V5) malformed(`a message has the unknown version ${version + 1}`);
  if (version < METADATA_V4) {
    unsupported(`The Arrow metadata has version ${version + 1}. Write it with Arrow 0.8 or later.`);
  }
  const kind = root.int(1, 1);
  return { kind, version, header, codec: codecOf(root, kind, version), bodyBytes: root.int(3, 8) };
}

/** Finds the footer of a file, given its last `FILE_TAIL_BYTES`, or all of a shorter file. */
export function locateFooter(tail: Buffer, fileBytes: number): Span {
  const end = fileBytes - FILE_TAIL_BYTES;
  if (end < FILE_HEAD_BYTES || tail.toString("latin1", 4) !== FILE_MAGIC) {
    malformed("the file does not end with its footer, so it was cut short or has something after it");
  }
  const bytes = tail.readInt32LE();
  return spanWithin(fileBytes, end - bytes, bytes, "the footer");
}

/** Throws unless the span lies within the first `totalBytes`. `what` names it in the error. */
export function spanWithin(totalBytes: number, at: number, bytes: number, what: string): Span {
  if (at < 0 || bytes < 0 || at + bytes > totalBytes) {
    malformed(`${what} of ${bytes} bytes at byte ${at} does not fit the ${totalBytes} that were sent`);
  }
  return { at, bytes };
}

export function readFooter(view: DataView, metadata: Span): Footer {
  const root = rootOf(view, metadata);
  return {
    version: root.int(0, 2),
    schema: root.table(1) ?? malformed("the file's footer has no schema"),
    *entries() {
      for (const [field, kind] of [
        [2, HEADER.dictionaryBatch],
        [3, HEADER.recordBatch],
      ] as const) {
        const list = root.vector(field, ENTRY_BYTES);
        for (let entry = list.at; entry < list.at + list.bytes; entry += ENTRY_BYTES) {
          yield {
            kind,
            at: int64At(view, entry),
            headBytes: view.getInt32(entry + 8, true),
            bodyBytes: int64At(view, entry + 16),
          };
        }
      }
    },
  };
}

export function footerMismatch({ at }: FooterEntry): never {
  return malformed(`the file's footer does not match the message at byte ${at}`);
}

/** Throws unless a message is of the kind and the size that the footer gives for it. */
export function checkAgainstFooter(
  message: Pick<MessageMetadata, "kind" | "bodyBytes">,
  entry: FooterEntry,
): void {
  if (message.kind !== entry.kind || message.bodyBytes !== entry.bodyBytes) footerMismatch(entry);
}

/**
 * Checks the bytes between a file's last message and its footer. When two files are joined end to end, the
 * second footer points into the first file, and the second file's rows would be dropped without a word.
 * A caller may cut `gap` short once it is longer than `MAX_METADATA_BYTES`.
 */
export function checkGapBeforeFooter(gap: Buffer): void {
  if (gap.length > MAX_METADATA_BYTES || gap.includes(FILE_MAGIC + FILE_MAGIC)) {
    malformed("the footer leaves out part of the file, as when two files are sent end to end as one part");
  }
}
