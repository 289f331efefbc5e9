/** Where a shuffle's format comes from. Outside its own folder, only this file names a kind of format. */

import type { Spec } from "../../protocol/spec.js";
import { rowKindOf } from "../../protocol/spec.js";
import { ArrowFormat, emptyStream } from "./arrow/format.js";
import type { Renderer, RowFormat } from "./format.js";
import { TupleFormat } from "./tuples.js";

/** The format that follows from a spec. Undefined for Arrow, whose schema comes with the first batch. */
export function formatOfSpec(spec: Spec): RowFormat | undefined {
  return rowKindOf(spec) === "tuples" ? new TupleFormat(spec) : undefined;
}

/** The format for the schema that a body starts with. Throws `schema-mismatch` if it does not suit the key. */
export function formatOfBody(parts: readonly Uint8Array[], spec: Spec): RowFormat {
  return ArrowFormat.fromSchema(parts, spec);
}

/** Brings back a format from what `FormatSchema.save` returned. Throws `corrupt`. */
export function restoreFormat(saved: Uint8Array, spec: Spec): RowFormat {
  return ArrowFormat.restore(saved, spec);
}

/** Renders a shuffle that was sealed before it had a schema, as an Arrow stream with no columns and no rows. */
export const NO_SCHEMA_RENDERER: Renderer = {
  start: () => [emptyStream()],
  async *render() {},
  end: () => [],
};
