/** A shuffle's rows with only some of their columns. */

import type { Columns, RowFormat } from "../formats/format.js";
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

  constructor(format: RowFormat, columns: readonly number[]) {
    this.format = format;
    this.table = format.openTable();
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
  readonly columns: Columns;
  readonly whole: View;
  readonly #remembered = new Map<string, View>();

  constructor(format: RowFormat) {
    this.columns = format.columns();
    this.whole = new View(format, [...new Array(this.columns.count).keys()]);
  }

  of(columns: readonly number[]): View {
    const { format, columns: all } = this.whole;
    if (columns.length === all.length && columns.every((column, position) => column === position))
      return this.whole;
    const name = columns.join();
    const view = this.#remembered.get(name) ?? new View(format.project(columns), columns);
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
}
