/** Metadata that describes rows by their positions. A shuffle moves rows, so none of it may reach a reader. */
import { quote } from "../../../common/wording.js";
import { mismatch } from "../refusals.js";
import type { Metadata, Schema } from "../schema/field.js";
import { withMember } from "./json.js";
import { PANDAS_KEY, pandasFrameOf } from "./pandas.js";

/** Polars notes which columns are sorted, under keys that start with this. */
const POLARS_FLAGS = "_PL_FLAGS";

/** A `RangeIndex` with a name holds data, such as ids, and would be lost. Throws `schema-mismatch` for one. */
export function refuseNamedRange(schema: Schema): void {
  const named = pandasFrameOf(schema)?.ranges.find(({ name }) => name !== null && name !== undefined);
  if (!named) return;
  mismatch(
    `The index ${quote(named.name)} is a pandas RangeIndex, which Arrow holds only as a note on the rows' ` +
      "positions, so a shuffle would lose it. Send it as a column: convert the frame with preserve_index=True, " +
      "or call reset_index() first.",
  );
}

export function withoutPositions(schema: Schema): Schema {
  const frame = pandasFrameOf(schema);
  const metadata: Metadata = schema.metadata
    .filter(([key]) => !key.startsWith(POLARS_FLAGS))
    .map(([key, value]) =>
      key === PANDAS_KEY && frame?.ranges.length
        ? [key, withMember(value, "index_columns", frame.indexFields)]
        : [key, value],
    );
  return { fields: schema.fields, metadata };
}
