/** A shuffle's rows with only some of their columns. */

import { keyFieldOf } from "../../protocol/arrow/schema/keys.js";
import type { KeyField } from "../../protocol/flat-type.js";
import { tupleKeyField } from "../../protocol/partitioners.js";
import type { Spec } from "../../protocol/spec.js";
import { ArrowFormat } from "../formats/arrow/index.js";
import type { RowFormat } from "../formats/format.js";
import { TupleFormat } from "../formats/tuples.js";
import {
  type Condition,
  type FilterHandle,
  native,
  type OrderHandle,
  type ProjectionHandle,
  type SortKey,
  type TableHandle,
} from "../native/query.js";
import { MAX_REMEMBERED_VIEWS } from "./limits.js";

export interface Filter {
  readonly handle: FilterHandle;
  /** The shuffle's columns that it tests, in order. */
  readonly columns: readonly number[];
}

export interface Projection {
  readonly handle: ProjectionHandle;
  readonly to: View;
}

/** Its methods name columns by their position in the shuffle's own rows. */
export class View {
  readonly format: RowFormat;
  readonly table: TableHandle;
  readonly columns: readonly number[];
  readonly #positions: Map<number, number>;

  constructor(format: RowFormat, table: TableHandle, columns: readonly number[]) {
    this.format = format;
    this.table = table;
    this.columns = columns;
    this.#positions = new Map(columns.map((column, position) => [column, position]));
  }

  has(column: number): boolean {
    return this.#positions.has(column);
  }

  filter(conditions: readonly Condition[]): Filter {
    return {
      handle: native().scanFilter(this.table, this.#placed(conditions)),
      columns: [...new Set(conditions.map(({ column }) => column))],
    };
  }

  /** Of rows that are equal in the first `uniqueKeys` keys, a sort keeps only the last. */
  order(keys: readonly SortKey[], uniqueKeys?: number): OrderHandle {
    return native().scanOrder(this.table, this.#placed(keys), uniqueKeys);
  }

  projection(to: View): Projection {
    const sources = new Float64Array(to.columns.map((column) => this.#positions.get(column) as number));
    return { handle: native().scanProjection(this.table, to.table, sources), to };
  }

  #placed<Item extends { readonly column: number }>(items: readonly Item[]): Item[] {
    return items.map((item) => ({ ...item, column: this.#positions.get(item.column) }));
  }
}

/** The views of one sealed shuffle. A tuple's payload is a column that has no name. */
export class Views {
  /** The columns that a query can name. */
  readonly fields: readonly KeyField[];
  readonly whole: View;
  readonly #spec: Spec;
  readonly #remembered = new Map<string, View>();

  constructor(format: RowFormat, spec: Spec) {
    this.#spec = spec;
    const { keyBytes = 4, tupleBytes } = spec;
    this.fields = format instanceof ArrowFormat ? format.fields.map(keyFieldOf) : [tupleKeyField(keyBytes)];
    const hasPayload = tupleBytes !== undefined && tupleBytes !== keyBytes;
    this.whole = this.#make(format, hasPayload ? [0, 1] : [...this.fields.keys()]);
  }

  of(columns: readonly number[]): View {
    const { format, columns: all } = this.whole;
    if (columns.length === all.length && columns.every((column, position) => column === position))
      return this.whole;
    const name = columns.join();
    const view =
      this.#remembered.get(name) ??
      this.#make(
        format instanceof ArrowFormat
          ? format.project(columns)
          : new TupleFormat({ ...this.#spec, tupleBytes: this.#spec.keyBytes ?? 4 }),
        columns,
      );
    this.#remembered.delete(name);
    this.#remembered.set(name, view);
    const [oldest = name] = this.#remembered.keys();
    if (this.#remembered.size > MAX_REMEMBERED_VIEWS) this.#remembered.delete(oldest);
    return view;
  }

  /** A view with these columns too. */
  widened(view: View, columns: readonly number[]): View {
    if (columns.every((column) => view.has(column))) return view;
    return this.of([...new Set([...view.columns, ...columns])].sort((a, b) => a - b));
  }

  #make(format: RowFormat, columns: readonly number[]): View {
    const table =
      format instanceof ArrowFormat
        ? native().scanArrowTable(format.layout)
        : native().scanTupleTable(format.shape, this.#spec.keyBytes ?? 4);
    return new View(format, table, columns);
  }
}
