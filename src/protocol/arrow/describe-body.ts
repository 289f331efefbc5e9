/** Guesses what a body is from its first bytes, so that a refusal can say what was sent by mistake. */
import { isUtf8 } from "node:buffer";
import { PAGE_MAGIC } from "../page.js";
import { FILE_MAGIC } from "./ipc/constants.js";
import { startsWithSchema } from "./ipc/framing.js";

const SAMPLE_BYTES = 1024;

const SIGNATURES: readonly (readonly [string, string])[] = [
  [FILE_MAGIC, "an Arrow file"],
  ["PAR1", "Parquet"],
  ["FEA1", "Feather version 1"],
  ["ORC\n", "ORC"],
  ["ORC\x11", "ORC"],
  ["Obj\x01", "Avro"],
  [PAGE_MAGIC, "Croupier's slotted pages"],
  ["\x93NUMPY", "a NumPy array"],
  ["\x1f\x8b\x08", "gzip"],
  ["\x28\xb5\x2f\xfd", "a Zstandard file"],
  ["\x04\x22\x4d\x18", "an LZ4 file"],
  ["PK\x03\x04", "a zip archive"],
];

function describeText(sample: Buffer): string | undefined {
  // The sample may end within a character.
  const whole = [0, 1, 2, 3].some((cut) => isUtf8(sample.subarray(0, Math.max(1, sample.length - cut))));
  const control = sample.some((byte) => byte < 9 || (byte > 13 && byte < 32));
  if (!whole || control) return undefined;
  const text = sample.toString().trimStart();
  const firstLine = text.split("\n", 1)[0] ?? "";
  if (/^[[{]/.test(text)) return "JSON";
  if (text.startsWith("<")) return "HTML or XML";
  if (text.startsWith("--") && /content-disposition/i.test(text)) return "a multipart form";
  if (/[,;]/.test(firstLine)) return "CSV";
  return firstLine.includes("\t") ? "tab-separated text" : "plain text or CSV";
}

/**
 * Names the format of the bytes, such as "an Arrow stream" or "CSV", for an error message. Gives undefined
 * for unknown binary data.
 */
export function describeBody(bytes: Uint8Array): string | undefined {
  if (bytes.length === 0) return undefined;
  const sample = Buffer.from(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, SAMPLE_BYTES));
  const start = sample.toString("latin1", 0, 8);
  const signed = SIGNATURES.find(([signature]) => start.startsWith(signature));
  if (signed) return signed[1];
  return startsWithSchema(bytes) ? "an Arrow stream" : describeText(sample);
}
