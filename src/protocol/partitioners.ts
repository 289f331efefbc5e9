/**
 * Every partitioner and its traits. Other code asks this table, and names no partitioner.
 * `native/partitioners/` computes the partitions, and `docs/partitioners.md` defines them.
 */

import { keysOf } from "../common/collections.js";
import { quote } from "../common/wording.js";
import { CroupierError } from "./errors.js";
import type { FlatType, KeyField } from "./flat-type.js";

/** The most digits that a decimal has in Spark and in Iceberg. */
const MAX_JVM_PRECISION = 38;

/** The keys that a partitioner takes. */
interface KeyRule {
  /** Whether the key may have several columns. */
  readonly composite?: boolean;
  /** Whether a key column may be a struct or a list, at any depth, of the flat types that it takes. */
  readonly nested?: boolean;
  takes(type: FlatType): boolean;
  /** The types that it takes, in the words of an error message. */
  readonly taken: string;
}

export interface PartitionerTraits {
  /** Absent if the partitioner reads no key. */
  readonly key?: KeyRule;
  /** It needs the spec's `boundaries`. */
  readonly usesBoundaries?: boolean;
  /** A row's partition follows from the number of rows before it, so batches are numbered one at a time. */
  readonly countsRows?: boolean;
  /** Every partition gets every row. The engine stores one list of pages, which all partitions read. */
  readonly sharesPages?: boolean;
}

const isInteger = ({ kind }: FlatType) => kind === "int" || kind === "uint";
const isHalfFloat = ({ kind, width }: FlatType) => kind === "float" && width === 2;
const isDayInterval = ({ kind, width }: FlatType) => kind === "interval" && width > 4;
const isHugeDecimal = ({ kind, precision = 0 }: FlatType) =>
  kind === "decimal" && precision > MAX_JVM_PRECISION;

const INTEGERS: KeyRule = { takes: isInteger, taken: "integers" };

const TRAITS = {
  hash: {
    key: { composite: true, nested: true, takes: () => true, taken: "any type without a map or a union" },
  },
  modulo: { key: INTEGERS },
  spark: {
    key: {
      composite: true,
      nested: true,
      takes: (type) => !isHalfFloat(type) && !isDayInterval(type) && !isHugeDecimal(type),
      taken: `flat types other than half floats, intervals with days, and decimals of over ${MAX_JVM_PRECISION} digits, and structs and lists of those`,
    },
  },
  kafka: {
    key: {
      takes: (type) => !isHalfFloat(type) && type.kind !== "interval",
      taken: "flat types other than half floats and intervals",
    },
  },
  iceberg: {
    key: {
      takes: (type) => !["bool", "float", "duration", "interval"].includes(type.kind) && !isHugeDecimal(type),
      taken: `integers, decimals of up to ${MAX_JVM_PRECISION} digits, dates, times, timestamps, strings and binaries`,
    },
  },
  range: {
    key: { takes: (type) => !isDayInterval(type), taken: "flat types other than intervals with days" },
    usesBoundaries: true,
  },
  column: { key: INTEGERS },
  "round-robin": { countsRows: true },
  broadcast: { sharesPages: true },
} satisfies Record<string, PartitionerTraits>;

export type PartitionerName = keyof typeof TRAITS;
export const PARTITIONERS = keysOf(TRAITS);
export const DEFAULT_PARTITIONER: PartitionerName = "hash";
/** The partitioner that spreads rows evenly without a key. */
export const KEYLESS_PARTITIONER: PartitionerName = "round-robin";

export function traitsOf(partitioner: PartitionerName): PartitionerTraits {
  return TRAITS[partitioner];
}

/** Names the partitioners that have a trait, for an error message: `"hash" or "spark"`. */
export function partitionersWith(hasTrait: (traits: PartitionerTraits) => boolean | undefined): string {
  return PARTITIONERS.filter((name) => hasTrait(TRAITS[name]))
    .map(quote)
    .join(" or ");
}

/** Throws `schema-mismatch` unless the partitioner takes this key. A column typed null suits them all. */
export function checkKeyType(partitioner: PartitionerName, { name, typeName, type, leaves }: KeyField): void {
  const rule = traitsOf(partitioner).key;
  if (!rule) return;
  const types = type ? [type] : rule.nested ? leaves : undefined;
  if (types?.every((each) => each.kind === "null" || rule.takes(each))) return;
  const remedy = type || leaves ? 'Cast the column, or choose "hash".' : "Choose another column as the key.";
  throw new CroupierError(
    "schema-mismatch",
    `The key column ${quote(name)} is of type ${typeName}, and the ${partitioner} partitioner takes ` +
      `${rule.taken}. ${remedy}`,
  );
}

/** Describes the key of a tuple shuffle as a column. */
export function tupleKeyField(keyBytes: number): KeyField {
  return { name: "key", typeName: `uint${8 * keyBytes}`, type: { kind: "uint", width: keyBytes } };
}
