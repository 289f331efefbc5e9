/** Finds the messages of an Arrow stream or file. */
import { MAX_METADATA_BYTES } from "../limits.js";
import { malformed, tooMany, unsupported } from "../refusals.js";
import { CONTINUATION, HEADER, METADATA_V4, METADATA_V5 } from "./constants.js";
import { int64At, NO_SPAN, type Span, Table } from "./table.js";

export interface Frame {
  /** One of HEADER. */
  readonly kind: number;
  readonly header: Table;
  readonly version: number;
  readonly metadata: Span;
  readonly body: Span;
}

const MAGIC = "ARROW1";
const FILE_HEAD_BYTES = 8;
const FILE_TAIL_BYTES = 4 + MAGIC.length;
const BLOCK_BYTES = 24;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function bufferOf(view: DataView, from: number, to: number): Buffer {
  return Buffer.from(view.buffer, view.byteOffset + from, to - from);
}

function hasMagic(view: DataView, at: number): boolean {
  return at + MAGIC.length <= view.byteLength && bufferOf(view, at, at + MAGIC.length).toString() === MAGIC;
}

function span(view: DataView, at: number, bytes: number, what: string): Span {
  if (at < 0 || bytes < 0 || at + bytes > view.byteLength) {
    malformed(`${what} of ${bytes} bytes at byte ${at} does not fit the ${view.byteLength} that were sent`);
  }
  return { at, bytes };
}

function rootOf(view: DataView, metadata: Span): { root: Table; version: number } {
  if (metadata.bytes > MAX_METADATA_BYTES) {
    tooMany("An Arrow message", MAX_METADATA_BYTES, "bytes of metadata", "Send less metadata.");
  }
  const root = new Table(view, metadata);
  return { root, version: root.int(0, 2) };
}

/** The metadata of the message at `at`, which has no bytes at the end of a stream. */
function metadataAt(view: DataView, at: number): Span {
  const lengthAt = (from: number) => view.getInt32(span(view, from, 4, "a message's length").at, true);
  // Before Arrow 0.15 there was no continuation marker.
  const start = lengthAt(at) === CONTINUATION ? at + 4 : at;
  return span(view, start + 4, lengthAt(start), "a message");
}

function frameOf(view: DataView, metadata: Span): Frame {
  const { root, version } = rootOf(view, metadata);
  const header = root.table(2) ?? malformed(`the message at byte ${metadata.at} is empty`);
  if (version < 0 || version > METADATA_V5) malformed(`a message has the unknown version ${version + 1}`);
  if (version < METADATA_V4) {
    unsupported(`The Arrow metadata has version ${version + 1}. Write it with Arrow 0.8 or later.`);
  }
  const body = span(view, metadata.at + metadata.bytes, root.int(3, 8), "a message's body");
  return { kind: root.int(1, 1), header, version, metadata, body };
}

/** Several streams may follow each other. The last needs no end marker. */
function* streamFrames(view: DataView): Generator<Frame> {
  let open = false;
  for (let at = 0; at < view.byteLength; ) {
    const metadata = metadataAt(view, at);
    const frame = metadata.bytes > 0 ? frameOf(view, metadata) : undefined;
    if (!open && frame?.kind !== HEADER.schema)
      malformed(`there is no schema at byte ${at}, where a stream starts`);
    open = frame !== undefined;
    at = frame ? frame.body.at + frame.body.bytes : metadata.at;
    if (frame) yield frame;
  }
}

/** Goes by the footer: some writers put dictionaries last, or leave the leading schema unframed. */
function* fileFrames(view: DataView): Generator<Frame> {
  const tail = view.byteLength - FILE_TAIL_BYTES;
  if (tail < FILE_HEAD_BYTES || !hasMagic(view, tail + 4)) {
    malformed("the file does not end with its footer, so it was cut short or has something after it");
  }
  const footerBytes = view.getInt32(tail, true);
  const metadata = span(view, tail - footerBytes, footerBytes, "the footer");
  const { root: footer, version } = rootOf(view, metadata);
  const header = footer.table(1) ?? malformed("the file's footer has no schema");
  yield { kind: HEADER.schema, header, version, metadata, body: NO_SPAN };

  let end = 0;
  let claimedBytes = 0;
  for (const [field, kind] of [
    [2, HEADER.dictionaryBatch],
    [3, HEADER.recordBatch],
  ] as const) {
    const blocks = footer.vector(field, BLOCK_BYTES);
    for (let block = blocks.at; block < blocks.at + blocks.bytes; block += BLOCK_BYTES) {
      const at = int64At(view, block);
      const frame = frameOf(view, metadataAt(view, at));
      const body = span(view, at + view.getInt32(block + 8, true), frame.body.bytes, "a message's body");
      if (frame.kind !== kind || body.at < frame.body.at || int64At(view, block + 16) !== body.bytes) {
        malformed(`the file's footer does not match the message at byte ${at}`);
      }
      end = Math.max(end, body.at + body.bytes);
      claimedBytes += body.at + body.bytes - at;
      if (Math.max(end, claimedBytes) > metadata.at) malformed("the file's messages overlap");
      yield { ...frame, body };
    }
  }
  // The footer of a second file would point into the first.
  if (metadata.at - end > MAX_METADATA_BYTES || bufferOf(view, end, metadata.at).includes(MAGIC + MAGIC)) {
    malformed("the footer leaves out part of the file, as when two files are sent end to end as one part");
  }
}

/** The messages of a part, starting with a schema. Each dictionary comes before the batches that use it. */
export function framesOf(view: DataView): Generator<Frame> {
  return hasMagic(view, 0) ? fileFrames(view) : streamFrames(view);
}

export function startsWithSchema(bytes: Uint8Array): boolean {
  try {
    return streamFrames(viewOf(bytes)).next().done === false;
  } catch {
    return false;
  }
}

/** Whether a part is meant to be Arrow, whatever is wrong with it. */
export function claimsToBeArrow(bytes: Uint8Array): boolean {
  const view = viewOf(bytes);
  return (
    hasMagic(view, 0) ||
    (bytes.length >= 4 && view.getInt32(0, true) === CONTINUATION) ||
    startsWithSchema(bytes)
  );
}
