import { defined } from "../../../common/assert.js";
import type { Frame } from "../../../protocol/arrow/ipc/framing.js";
import { readSchema } from "../../../protocol/arrow/ipc/read-schema.js";
import { schemaMessage } from "../../../protocol/arrow/ipc/write.js";
import { withoutPositions } from "../../../protocol/arrow/metadata/positions.js";
import { type Schema, unshareDictionaries } from "../../../protocol/arrow/schema/field.js";
import { findKeyColumn, keyFieldOf } from "../../../protocol/arrow/schema/keys.js";
import { matchSchemas } from "../../../protocol/arrow/schema/match.js";
import { keyNames, type Spec } from "../../../protocol/spec.js";
import { addon } from "../../native/addon.js";
import type { PartitionerHandle, RowLayoutHandle } from "../../native/handles.js";
import type { RowShape } from "../../native/rows.js";
import { createPartitioner } from "../partitioner.js";
import type { Input } from "./ingest/metadata.js";
import { nativeType } from "./native-type.js";

/** The schema that a shuffle has settled on, and what is derived from it: its row layout and its partitioner. */
export class FixedSchema {
  /** No two of its fields share a dictionary, because a reader's dictionaries are rebuilt field by field. */
  readonly schema: Schema;
  readonly dictionaryCount: number;
  /** The schema as the IPC message that starts a stream. */
  readonly message: Uint8Array;
  readonly rowLayout: RowLayoutHandle;
  readonly shape: RowShape;
  readonly partitioner: PartitionerHandle;
  /** The positions of the key columns. */
  readonly keys: readonly number[];
  /** The last schema that was matched. Most batches repeat it byte for byte, and need not be parsed again. */
  #last: { readonly metadata: Buffer; readonly root: number; readonly input: Input } | undefined;

  constructor(posted: Schema, spec: Spec) {
    const { schema, dictionaries } = unshareDictionaries(withoutPositions(posted));
    this.keys = keyNames(spec).map((name) => findKeyColumn(schema, name));
    const keyFields = this.keys.map((column) => keyFieldOf(defined(schema.fields[column], "a key column")));
    this.partitioner = createPartitioner(spec, keyFields);
    const { handle, shape } = addon().arrowRowLayout(nativeType(schema));
    this.schema = schema;
    this.dictionaryCount = dictionaries;
    this.message = schemaMessage(schema);
    this.rowLayout = handle;
    this.shape = shape;
  }

  /** Matches a posted schema, which is the message `frame` of `part`, to this one. Throws `schema-mismatch`. */
  inputOf(frame: Frame, part: Uint8Array): Input {
    const metadata = part.subarray(frame.metadata.at, frame.metadata.at + frame.metadata.bytes);
    const root = frame.header.position - frame.metadata.at;
    if (this.#last?.root === root && this.#last.metadata.equals(metadata)) return this.#last.input;
    const schema = readSchema(frame);
    const match = matchSchemas(this.schema, schema);
    const input = {
      schema,
      needsLabels: match.labels !== undefined,
      handle: addon().arrowInput(this.rowLayout, nativeType(schema), match, this.keys),
    };
    this.#last = { metadata: Buffer.from(metadata), root, input };
    return input;
  }
}
