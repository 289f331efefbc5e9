import { sum } from "../../common/collections.js";
import { ignore } from "../../common/concurrency.js";
import { CroupierError } from "../../protocol/errors.js";
import { PAGE_HEADER_BYTES } from "../../protocol/page.js";
import { tupleKeyField } from "../../protocol/partitioners.js";
import type { Spec } from "../../protocol/spec.js";
import { addon, type Handle, type RuntimeHandle } from "../native/addon.js";
import { describeBody } from "./arrow/index.js";
import type {
  Chunk,
  NativeSource,
  PreparedBatch,
  Renderer,
  RowFormat,
  RowShape,
  Workspace,
} from "./format.js";
import { createPartitioner } from "./partitioner.js";

interface Functions {
  tupleLayout(
    partitioner: Handle<"partitioner">,
    shape: RowShape,
    keyBytes: number,
    partitions: number,
  ): Handle<"tuple-layout">;
  openTuples(
    runtime: RuntimeHandle,
    layout: Handle<"tuple-layout">,
    parts: readonly Uint8Array[],
    ordinal: number,
    mostMorselBytes: number,
  ): Promise<NativeSource>;
  renderTuples(runtime: RuntimeHandle, pages: readonly Uint8Array[], to: Uint8Array): Promise<number>;
}

const ROWS_AT = 20;

/** Binary tuples, of a fixed size or not. */
export class TupleFormat implements RowFormat {
  readonly shape: RowShape;
  readonly #layout: Handle<"tuple-layout">;

  constructor(spec: Spec) {
    const { tupleBytes, keyBytes = 4 } = spec;
    const variable = typeof tupleBytes !== "number";
    this.shape = { fixedBytes: variable ? keyBytes : tupleBytes, variable, encoding: 0 };
    const partitioner = createPartitioner(spec, [tupleKeyField(keyBytes)]);
    this.#layout = addon<Functions>().tupleLayout(partitioner, this.shape, keyBytes, spec.partitions);
  }

  async prepare(parts: readonly Uint8Array[], ordinal: number, workspace: Workspace): Promise<PreparedBatch> {
    // A morsel is the least that is staged at once, so it has to be small beside the pool.
    const mostMorselBytes = Math.ceil(workspace.maxBatchBytes / 8);
    try {
      const source = await addon<Functions>().openTuples(
        workspace.runtime,
        this.#layout,
        parts,
        ordinal,
        mostMorselBytes,
      );
      return { source, format: this, release: ignore };
    } catch (error) {
      const look = parts[0] && describeBody(parts[0]);
      if (!(error instanceof CroupierError && look)) throw error;
      throw new CroupierError(
        error.code,
        `${error.message} This shuffle takes binary tuples, and the body looks like ${look}.`,
      );
    }
  }

  renderer(): Renderer {
    return { start: () => [], render: (pages, workspace) => this.#render(pages, workspace), end: () => [] };
  }

  renderedBytes(rows: number, dataBytes: number): number {
    return rows * (this.shape.fixedBytes + (this.shape.variable ? 4 : 0)) + dataBytes;
  }

  async *#render(pages: readonly Uint8Array[], workspace: Workspace): AsyncGenerator<Chunk> {
    if (!this.shape.variable) {
      const slotsOf = (page: Uint8Array) => {
        const rows = new DataView(page.buffer, page.byteOffset).getUint32(ROWS_AT, true);
        return page.subarray(PAGE_HEADER_BYTES, PAGE_HEADER_BYTES + rows * this.shape.fixedBytes);
      };
      yield { buffers: pages.map(slotsOf), release: ignore };
      return;
    }
    const block = await workspace.allocate(sum(pages, (page) => page.length));
    try {
      block.shrink(await addon<Functions>().renderTuples(workspace.runtime, pages, block.bytes));
    } catch (error) {
      block.free();
      throw error;
    }
    yield { buffers: [block.bytes], release: () => block.free() };
  }
}
