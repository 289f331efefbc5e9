/** Finds how the buffers of a message are compressed. The numbers are positions of fields in Arrow's `.fbs` files. */
import { quote } from "../../../common/wording.js";
import type { Codec } from "../../types.js";
import { unsupported } from "../refusals.js";
import { CODECS, HEADER, METADATA_V4 } from "./constants.js";
import type { Table } from "./table.js";

/** Arrow 0.17 named the codec in the message's custom metadata, before the format had a field for it. */
const OLD_CODEC_KEY = Buffer.from("ARROW:experimental_compression");
const REMEDY = "Use LZ4, ZSTD or neither.";

function oldCodecOf(message: Table): Codec | undefined {
  for (const pair of message.tables(4)) {
    if (!pair.bytes(0).equals(OLD_CODEC_KEY)) continue;
    const name = pair.bytes(1).toString();
    const lower = name.toLowerCase();
    if (lower === "lz4" || lower === "lz4_frame") return "lz4";
    if (lower === "zstd") return "zstd";
    if (lower === "uncompressed") return undefined;
    return unsupported(`The Arrow buffers are compressed with ${quote(name)}. ${REMEDY}`);
  }
  return undefined;
}

/** The codec of a record batch or a dictionary batch. Other messages, and batches with plain buffers, have none. */
export function codecOf(message: Table, kind: number, version: number): Codec | undefined {
  if (kind !== HEADER.recordBatch && kind !== HEADER.dictionaryBatch) return undefined;
  const header = message.table(2);
  const compression = (kind === HEADER.dictionaryBatch ? header?.table(1) : header)?.table(3);
  // As in Arrow's own reader, the old key counts only in the old version. A later writer may have copied it.
  if (!compression) return version === METADATA_V4 ? oldCodecOf(message) : undefined;
  const codec = compression.int(1, 1) === 0 ? CODECS[compression.int(0, 1)] : undefined;
  return codec ?? unsupported(`The Arrow buffers are compressed in an unknown way. ${REMEDY}`);
}
