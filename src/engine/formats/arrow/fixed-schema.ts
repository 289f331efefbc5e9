import type { Frame } from "../../../protocol/arrow/ipc/framing.js";
import { readSchema } from "../../../protocol/arrow/ipc/read-schema.js";
import { schemaMessage } from "../../../protocol/arrow/ipc/write.js";
import { type Field, type Schema, unshareDictionaries } from "../../../protocol/arrow/schema/field.js";
import { findKeyColumn, keyFieldOf } from "../../../protocol/arrow/schema/keys.js";
import { matchSchemas } from "../../../protocol/arrow/schema/match.js";
import { keyNames, type Spec } from "../../../protocol/spec.js";
import type { Handle } from "../../native/addon.js";
import { type LayoutHandle, native } from "../../native/arrow.js";
import type { RowShape } from "../format.js";
import { createPartitioner } from "../partitioner.js";
import type { Input } from "./ingest/metadata.js";
import { nativeType } from "./native-type.js";

/** A shuffle's schema and all that follows from it. */
export class FixedSchema {
  /** Each dictionary belongs to one field, since each field's values go their own way. */
  readonly schema: Schema;
  readonly dictionaries: number;
  /** As it starts a stream. */
  readonly message: Uint8Array;
  readonly layout: LayoutHandle;
  readonly shape: RowShape;
  readonly partitioner: Handle<"partitioner">;
  /** The positions of the key columns. */
  readonly keys: readonly number[];
  /** Batches mostly repeat one schema, byte for byte. */
  #last: { readonly metadata: Buffer; readonly root: number; readonly input: Input } | undefined;

  constructor(posted: Schema, spec: Spec) {
    const { schema, dictionaries } = unshareDictionaries(posted);
    this.keys = keyNames(spec).map((name) => findKeyColumn(schema, name));
    const keyFields = this.keys.map((column) => keyFieldOf(schema.fields[column] as Field));
    this.partitioner = createPartitioner(spec, keyFields);
    const { handle, shape } = native().arrowLayout(nativeType(schema));
    this.schema = schema;
    this.dictionaries = dictionaries;
    this.message = schemaMessage(schema);
    this.layout = handle;
    this.shape = shape;
  }

  /** Matches the schema that `frame` finds in `part` to this one, or throws `schema-mismatch`. */
  inputOf(frame: Frame, part: Uint8Array): Input {
    const metadata = part.subarray(frame.metadata.at, frame.metadata.at + frame.metadata.bytes);
    const root = frame.header.position - frame.metadata.at;
    if (this.#last?.root === root && this.#last.metadata.equals(metadata)) return this.#last.input;
    const schema = readSchema(frame);
    const match = matchSchemas(this.schema, schema);
    const input = { schema, handle: native().arrowInput(this.layout, nativeType(schema), match, this.keys) };
    this.#last = { metadata: Buffer.from(metadata), root, input };
    return input;
  }
}
