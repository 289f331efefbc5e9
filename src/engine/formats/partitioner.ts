/** Makes a shuffle's native partitioner, once the types of its key are known. */

import { quote } from "../../common/wording.js";
import { parseBoundaries } from "../../protocol/boundaries.js";
import { CroupierError } from "../../protocol/errors.js";
import type { KeyField } from "../../protocol/flat-type.js";
import type { Bound } from "../../protocol/literals/bound.js";
import { isUuid } from "../../protocol/literals/kinds.js";
import { checkKeyType, traitsOf } from "../../protocol/partitioners.js";
import type { Spec } from "../../protocol/spec.js";
import { rowKindOf } from "../../protocol/spec.js";
import { addon } from "../native/addon.js";
import type { PartitionerHandle } from "../native/handles.js";
import type { PartitionerOptions } from "../native/rows.js";

/** The spec has been accepted by now, so boundaries that do not suit the key are a fault of the schema. */
function boundariesFor(spec: Spec, key: KeyField): Bound[] {
  try {
    return parseBoundaries(spec.boundaries ?? [], key);
  } catch (error) {
    if (!(error instanceof CroupierError)) throw error;
    throw new CroupierError(
      "schema-mismatch",
      `The key does not suit the spec's boundaries. ${error.message}`,
    );
  }
}

function optionsFor(spec: Spec, keys: readonly KeyField[]): PartitionerOptions {
  const { partitioner: name, partitions } = spec;
  if (!traitsOf(name).key) return { name, partitions };
  const [key] = keys;
  if (!key) throw new CroupierError("internal", `The ${name} partitioner was given no key.`);
  for (const field of keys) checkKeyType(name, field);
  return {
    name,
    partitions,
    tuples: rowKindOf(spec) === "tuples",
    keyName: quote(key.name),
    type: key.type,
    uuid: isUuid(key),
    boundaries: boundariesFor(spec, key),
  };
}

/**
 * `keys` are the spec's key columns in order, or `tupleKeyField()` alone. Throws `schema-mismatch`, naming
 * the column and its type, if the partitioner or its boundaries do not suit one.
 */
export function createPartitioner(spec: Spec, keys: readonly KeyField[]): PartitionerHandle {
  return addon().createPartitioner(optionsFor(spec, keys));
}
