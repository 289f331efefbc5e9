/**
 * Puts a query's steps together. Each passes on only the columns that later ones need.
 *
 *     pages, an index or blocks -> where -> sort -> columns
 *     pages or an index -> where, on the key -> latest -> the rest of where -> sort -> columns
 */
import { hasCode } from "../../../protocol/errors.js";
import type { FormOptions } from "../../../protocol/types.js";
import type { Blob } from "../../buffers/blob.js";
import type { Chunk } from "../../formats/format.js";
import type { Condition } from "../../native/query.js";
import type { ClusterLayout } from "../../state/cluster-layouts.js";
import { batchesFromBlocks, pagesFromBlocks, suitsBatches } from "../cluster/block-reads.js";
import type { Execution, Target } from "../execution.js";
import type { Indexes } from "../index/indexes.js";
import { probed } from "../index/probe.js";
import { selected } from "../select.js";
import { Sorter } from "../sort/sort.js";
import type { Filter, View, Views } from "../views.js";
import type { Query } from "./parse.js";

type Pages = AsyncGenerator<readonly Blob[], void>;

type BlockReader<Piece> = (
  execution: Execution,
  layout: ClusterLayout,
  filter: Filter,
  view: View,
) => AsyncGenerator<Piece, void>;

const columnsOf = (items: readonly { readonly column: number }[]) => items.map(({ column }) => column);

export class Planner {
  readonly #execution: Execution;
  readonly #views: Views;
  readonly #indexes: Indexes;
  readonly #options: FormOptions;

  constructor(execution: Execution, views: Views, indexes: Indexes, options: FormOptions) {
    this.#execution = execution;
    this.#views = views;
    this.#indexes = indexes;
    this.#options = options;
  }

  /** The query's rows: on pages of `output`, or as messages that are ready for the reader. */
  plan({ where, sort, latest }: Query, output: View): AsyncGenerator<readonly Blob[] | Chunk, void> {
    if (!latest && sort.length === 0)
      return this.#stored(where, output, (...read) => this.#sentFromBlocks(...read));
    const view = this.#views.widened(output, columnsOf(sort));
    const rows = latest ? this.#latest(latest, where, view) : this.#toSort(where, view, pagesFromBlocks);
    if (sort.length === 0) return rows;
    return new Sorter(this.#execution, view, view.order(sort)).sorted(rows, this.#target(view, output));
  }

  #latest({ keys, version }: NonNullable<Query["latest"]>, where: readonly Condition[], output: View): Pages {
    // A condition on the key keeps all of a key's rows or none, so it can go first.
    const early = where.filter(({ column }) => keys.includes(column));
    const late = where.filter(({ column }) => !keys.includes(column));
    const newestView = this.#views.widened(output, columnsOf(late));
    const view = this.#views.widened(newestView, [...keys, version]);
    const order = view.order(
      [...keys, version].map((column) => ({ column, descending: false })),
      keys.length,
    );
    const newest = new Sorter(this.#execution, view, order).sorted(
      // Blocks have lost the order of the pages, which breaks ties.
      this.#toSort(early, view, undefined),
      this.#target(view, newestView),
    );
    if (late.length === 0) return newest;
    return selected(this.#execution, newest, newestView.filter(late), this.#target(newestView, output));
  }

  /** A sort can take the published pages as they are. */
  async *#toSort(
    where: readonly Condition[],
    view: View,
    fromBlocks: BlockReader<Blob[]> | undefined,
  ): Pages {
    if (where.length === 0 && view === this.#views.whole) yield this.#execution.pages();
    else yield* this.#stored(where, view, fromBlocks);
  }

  /** The stored rows that meet the conditions, by the cheapest way to them. */
  async *#stored<Piece>(
    where: readonly Condition[],
    view: View,
    fromBlocks: BlockReader<Piece> | undefined,
  ): AsyncGenerator<readonly Blob[] | Piece, void> {
    const execution = this.#execution;
    const { whole } = this.#views;
    const { pageLists, layouts } = execution.context.state;
    const { partition, from, to } = execution.selection;
    const filter = whole.filter(where);
    const coversAll = from === 0 && to >= pageLists.count(partition);
    const layoutNow = () => (coversAll && fromBlocks ? layouts.get(pageLists.home(partition)) : undefined);
    const clustered = layoutNow()?.by.some((column) => filter.columns.includes(column));
    const pages = clustered ? [] : execution.pages();
    const candidates =
      coversAll && !clustered && (await this.#indexes.candidates(execution, pages, whole, filter));
    if (candidates) {
      try {
        yield* probed(execution, pages, candidates.rows, filter, this.#target(whole, view));
      } finally {
        candidates.free();
      }
      return;
    }
    const layout = layoutNow();
    if (!layout || !fromBlocks) yield* selected(execution, [pages], filter, this.#target(whole, view));
    else if (!(yield* this.#ifSound(layout, fromBlocks(execution, layout, filter, view))))
      yield* this.#stored<Piece>(where, view, undefined);
  }

  /** Passes on a layout's rows. False if it proved damaged before the first, so that the pages can stand in. */
  async *#ifSound<Piece>(
    layout: ClusterLayout,
    pieces: AsyncIterable<Piece>,
  ): AsyncGenerator<Piece, boolean> {
    const { context } = this.#execution;
    let begun = false;
    try {
      for await (const piece of pieces) {
        begun = true;
        yield piece;
      }
      return true;
    } catch (error) {
      if (context.health.aborted || !hasCode(error, "corrupt")) throw error;
      context.state.layouts.markDamaged(layout);
      context.services.settings.log.warn(`Shuffle "${context.identity.id}": ${error.message}`);
      if (begun) throw error;
      return false;
    }
  }

  #sentFromBlocks(
    execution: Execution,
    layout: ClusterLayout,
    filter: Filter,
    view: View,
  ): AsyncGenerator<Blob[] | Chunk, void> {
    const { form, codecs = [] } = this.#options;
    if (form === "rows" && suitsBatches(view))
      return batchesFromBlocks(execution, layout, filter, view, codecs[0]);
    const pages = pagesFromBlocks(execution, layout, filter, view);
    return form === "rows" ? pages : selected(execution, pages, view.filter([]), this.#target(view, view));
  }

  #target(from: View, to: View): Target {
    const { tuning, context } = this.#execution;
    // If the reader gets the pages themselves, they keep to the shuffle's size, padded to a multiple of 8.
    const { pageBytes } = this.#options.form === "pages" ? context.identity : tuning;
    return {
      projection: from.projection(to),
      pageBytes: Math.min(tuning.pageBytes, pageBytes - (pageBytes % 8)),
    };
  }
}
