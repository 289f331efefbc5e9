/** Which types each partitioner takes as a key. */

import { quote } from "../common/wording.js";
import { CroupierError } from "./errors.js";
import type { FlatType, KeyField } from "./flat-type.js";
import type { PartitionerName } from "./spec-schema.js";

/** The most digits that a decimal has in Spark and in Iceberg. */
const MAX_JVM_PRECISION = 38;

interface Rule {
  takes(type: FlatType): boolean;
  /** The same, as a message says it. */
  readonly taken: string;
}

const isInteger = ({ kind }: FlatType) => kind === "int" || kind === "uint";
const isHalfFloat = ({ kind, width }: FlatType) => kind === "float" && width === 2;
const isDayInterval = ({ kind, width }: FlatType) => kind === "interval" && width > 4;
const isHugeDecimal = ({ kind, precision = 0 }: FlatType) =>
  kind === "decimal" && precision > MAX_JVM_PRECISION;

const ANY_FLAT: Rule = { takes: () => true, taken: "any type that is not nested" };
const INTEGERS: Rule = { takes: isInteger, taken: "integers" };

const RULES: Readonly<Record<PartitionerName, Rule>> = {
  hash: ANY_FLAT,
  modulo: INTEGERS,
  column: INTEGERS,
  spark: {
    takes: (type) => !isHalfFloat(type) && !isDayInterval(type) && !isHugeDecimal(type),
    taken: `flat types other than half floats, intervals with days, and decimals of over ${MAX_JVM_PRECISION} digits`,
  },
  kafka: {
    takes: (type) => !isHalfFloat(type) && type.kind !== "interval",
    taken: "flat types other than half floats and intervals",
  },
  iceberg: {
    takes: (type) => !["bool", "float", "duration", "interval"].includes(type.kind) && !isHugeDecimal(type),
    taken: `integers, decimals of up to ${MAX_JVM_PRECISION} digits, dates, times, timestamps, strings and binaries`,
  },
  range: { takes: (type) => !isDayInterval(type), taken: "flat types other than intervals with days" },
  "round-robin": ANY_FLAT,
  broadcast: ANY_FLAT,
};

/** Throws `schema-mismatch` unless the partitioner takes this key. A column typed null suits them all. */
export function checkKeyType(partitioner: PartitionerName, { name, typeName, type }: KeyField): void {
  const rule = RULES[partitioner];
  if (type && (type.kind === "null" || rule.takes(type))) return;
  throw new CroupierError(
    "schema-mismatch",
    `The key column ${quote(name)} is of type ${typeName}, and the ${partitioner} partitioner takes ` +
      `${rule.taken}. ${type ? 'Cast the column, or choose "hash".' : "Choose a flat column as the key."}`,
  );
}

/** The key of a tuple shuffle, as a column. */
export function tupleKeyField(keyBytes: number): KeyField {
  return { name: "key", typeName: `uint${8 * keyBytes}`, type: { kind: "uint", width: keyBytes } };
}
