/** Casts between Arrow's types of numbers and of times that change no value. */
import type { DataType } from "../../protocol/arrow/schema/field.js";
import { flatTypeOf } from "../../protocol/arrow/schema/flat-types.js";
import { inMemory, readAll } from "../bytes/seekable.js";
import type { ArrowArray } from "./arrays.js";

/** How a type stores a value: as a float, or as an integer from `least` to `most` that counts units of 10^-scale. */
interface Storage {
  readonly quantity: "number" | "timestamp" | "duration";
  readonly width: number;
  readonly isFloat: boolean;
  readonly scale: number;
  readonly least: bigint;
  readonly most: bigint;
}

const MAX_SCALE = 76;

function storageOf(type: DataType): Storage | undefined {
  const { kind, width = 0 } = flatTypeOf(type) ?? {};
  if (width === 0 || width > 32) return undefined;
  const half = 1n << BigInt(8 * width - 1);
  const signed = {
    quantity: "number",
    width,
    isFloat: false,
    scale: 0,
    least: -half,
    most: half - 1n,
  } as const;
  const { precision = 0, scale = 0, unit = 0 } = type;
  if (kind === "int") return signed;
  if (kind === "uint") return { ...signed, least: 0n, most: 2n * half - 1n };
  if (kind === "float" && width >= 4) return { ...signed, isFloat: true };
  if (kind === "timestamp" || kind === "duration") return { ...signed, quantity: kind, scale: 3 * unit };
  if (kind !== "decimal" || Math.abs(scale) > MAX_SCALE) return undefined;
  const most = 10n ** BigInt(precision) - 1n;
  return { ...signed, scale, least: -most, most };
}

function read(bytes: Buffer, row: number, { width, isFloat, least }: Storage): number | bigint {
  const at = row * width;
  if (isFloat) return width === 4 ? bytes.readFloatLE(at) : bytes.readDoubleLE(at);
  let value = 0n;
  for (let byte = width - 1; byte >= 0; byte--) value = (value << 8n) | BigInt(bytes.readUInt8(at + byte));
  return least < 0n ? BigInt.asIntN(8 * width, value) : value;
}

function write(bytes: Buffer, row: number, { width }: Storage, value: number | bigint): void {
  const at = row * width;
  if (typeof value === "bigint")
    for (let byte = 0; byte < width; byte++) bytes[at + byte] = Number((value >> BigInt(8 * byte)) & 255n);
  else if (width === 4) bytes.writeFloatLE(value, at);
  else bytes.writeDoubleLE(value, at);
}

/** The same value as `to` stores it, if it can. */
function converted(value: number | bigint, from: Storage, to: Storage): number | bigint | undefined {
  if (to.isFloat) {
    const float = to.width === 4 ? Math.fround(Number(value)) : Number(value);
    if (typeof value === "number") return Object.is(float, value) ? float : undefined;
    return from.scale === 0 && Number.isFinite(float) && BigInt(float) === value ? float : undefined;
  }
  if (typeof value === "number" && !Number.isInteger(value)) return undefined;
  const factor = 10n ** BigInt(Math.abs(to.scale - from.scale));
  if (to.scale < from.scale && BigInt(value) % factor !== 0n) return undefined;
  const units = to.scale < from.scale ? BigInt(value) / factor : BigInt(value) * factor;
  return units >= to.least && units <= to.most ? units : undefined;
}

/** The little-endian array in another type. Undefined if a value would change, or the type holds another quantity. */
export async function exactCast(
  array: ArrowArray,
  type: DataType,
  wanted: DataType,
): Promise<ArrowArray | undefined> {
  const [from, to, values] = [storageOf(type), storageOf(wanted), array.buffers[0]];
  if (!from || from.quantity !== to?.quantity || !values || values.bytes < array.length * from.width)
    return undefined;
  const source = await readAll(values);
  const validity = array.nulls > 0 && array.validity ? await readAll(array.validity) : undefined;
  const target = Buffer.alloc(array.length * to.width);
  for (let row = 0; row < array.length; row++) {
    if (validity && ((validity[row >> 3] ?? 0) & (1 << (row & 7))) === 0) continue;
    const value = converted(read(source, row, from), from, to);
    if (value === undefined) return undefined;
    write(target, row, to, value);
  }
  return { ...array, width: to.width, buffers: [inMemory(target)] };
}
