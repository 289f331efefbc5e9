/**
 * Rows come back under the shuffle's metadata, whatever their batch had. So the part of a batch's metadata that gives
 * its values their meaning must agree with the shuffle's. Each check here throws `schema-mismatch`.
 */
import { quote } from "../../../common/wording.js";
import { mismatch } from "../refusals.js";
import { type Field, pathOf, type Schema, valuesOf } from "../schema/field.js";
import { columnMeanings } from "./column-meanings.js";
import { fieldMeanings, type Meanings } from "./field-meanings.js";
import { canonicalJson } from "./json.js";
import { type PandasColumn, pandasFrameOf } from "./pandas.js";

const SHOWN_LENGTH = 100;
const CONVERT = "Convert the column before sending it, or send it to another shuffle.";

/** Shows a setting. Of a long one, it shows the part in which it first differs from `other`. */
function shown(setting: string | undefined, other = ""): string {
  if (setting === undefined) return "none";
  let same = 0;
  while (same < setting.length && setting[same] === other[same]) same++;
  const start = same < SHOWN_LENGTH ? 0 : same - SHOWN_LENGTH / 2;
  const end = start + SHOWN_LENGTH;
  const part = setting.slice(start, end).replace(/\p{Cc}/gu, "?");
  return `${start > 0 ? "..." : ""}${part}${end < setting.length ? "..." : ""}`;
}

function checkAspect(path: string, aspect: string, fixed?: string, posted?: string, remedy = CONVERT): void {
  if (fixed === posted) return;
  mismatch(
    `Column ${quote(path)} differs in its ${aspect}: ${shown(posted, fixed)} in this batch, and ` +
      `${shown(fixed, posted)} in the shuffle's schema. Its values would come back with another meaning. ${remedy}`,
  );
}

function checkMeanings(path: string, fixed: Meanings, posted: Meanings): void {
  for (const aspect of [...fixed.keys(), ...posted.keys()])
    checkAspect(path, aspect, fixed.get(aspect), posted.get(aspect));
}

/** Compares the metadata of two fields, at any depth. */
export function checkFieldMetadata(fixed: Field, posted: Field, path: string): void {
  const isBare = (field: Field) => field.metadata.length === 0 && field.type.name !== "run_end_encoded";
  if (!isBare(fixed) || !isBare(posted)) checkMeanings(path, fieldMeanings(fixed), fieldMeanings(posted));
}

function roleOf({ inIndex, label }: PandasColumn): string {
  if (!inIndex) return "a column";
  return label === null ? "an unnamed index" : `the index ${canonicalJson(label)}`;
}

/** Compares what the metadata of two schemas says about a column that both have. */
export function checkColumnMetadata(fixed: Schema, target: Field, posted: Schema, given: Field): void {
  const path = pathOf(undefined, target.name);
  if (valuesOf(given).type.name !== "null")
    checkMeanings(path, columnMeanings(fixed)(target), columnMeanings(posted)(given));
  const [ours, theirs] = [pandasFrameOf(fixed), pandasFrameOf(posted)];
  const [our, their] = [ours?.columns.get(target.name), theirs?.columns.get(given.name)];
  if (!ours || !theirs || !our || !their) return;
  checkAspect(
    path,
    "place in the pandas frame",
    roleOf(our),
    roleOf(their),
    "Give every frame the same index.",
  );
  if (ours.labelKinds.length === 0 || theirs.labelKinds.length === 0) return;
  const remedy = "Give every frame the same column labels.";
  checkAspect(path, "kind of pandas label", ours.labelKinds.join(", "), theirs.labelKinds.join(", "), remedy);
}

/**
 * Whether a null in this posted column would change its other values. pandas reads integers with a null as floats,
 * unless the metadata names a nullable dtype: here the batch's does, and the shuffle's does not.
 */
export function nullsMakeFloats(fixed: Schema, posted: Schema, { name }: Field): boolean {
  const dtypeIn = (schema: Schema) => pandasFrameOf(schema)?.columns.get(name)?.dtype ?? "";
  return /^u?int\d+$/.test(dtypeIn(fixed)) && /^(U?Int\d+|u?int\d+\[pyarrow\])$/.test(dtypeIn(posted));
}
