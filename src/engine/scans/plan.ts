/**
 * Puts a query's steps together. Each passes on only the columns that later ones need.
 *
 *     pages, an index or blocks -> where -> sort -> columns
 *     pages or an index -> where, on the key -> latest -> the rest of where -> sort -> columns
 */
import type { Blob } from "../buffers/blob.js";
import { fromBlocks } from "./block-reads.js";
import type { Indexes } from "./indexes.js";
import type { Condition } from "./native.js";
import { probed } from "./probe.js";
import type { Query } from "./query.js";
import type { Scan, Target } from "./scan.js";
import { selected } from "./select.js";
import { Sorter } from "./sort.js";
import type { View, Views } from "./views.js";

type Pages = AsyncGenerator<readonly Blob[], void>;

const columnsOf = (items: readonly { readonly column: number }[]) => items.map(({ column }) => column);

export class Planner {
  readonly #scan: Scan;
  readonly #views: Views;
  readonly #indexes: Indexes;
  /** If the reader gets the pages themselves, they keep to the shuffle's size. */
  readonly #maxPageBytes: number | undefined;

  constructor(scan: Scan, views: Views, indexes: Indexes, maxPageBytes: number | undefined) {
    this.#scan = scan;
    this.#views = views;
    this.#indexes = indexes;
    // A wire page is padded to a multiple of 8.
    this.#maxPageBytes = maxPageBytes && maxPageBytes - (maxPageBytes % 8);
  }

  /** The query's rows, on pages of `output`. */
  plan({ where, sort, latest }: Query, output: View): Pages {
    const view = this.#views.widened(output, columnsOf(sort));
    const rows = latest
      ? this.#latest(latest, where, view)
      : this.#stored(where, view, sort.length > 0 ? "sort" : "send");
    if (sort.length === 0) return rows;
    return new Sorter(this.#scan, view, view.order(sort)).sorted(rows, this.#target(view, output));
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
    const newest = new Sorter(this.#scan, view, order).sorted(
      this.#stored(early, view, "latest"),
      this.#target(view, newestView),
    );
    if (late.length === 0) return newest;
    return selected(this.#scan, newest, newestView.filter(late), this.#target(newestView, output));
  }

  /** The stored rows that meet the conditions, by the cheapest way to them. */
  async *#stored(where: readonly Condition[], view: View, next: "send" | "sort" | "latest"): Pages {
    const scan = this.#scan;
    const { whole } = this.#views;
    const { directory, layouts } = scan.store.state;
    const { partition, from, to } = scan.span;
    const pages = scan.pages();
    if (where.length === 0 && view === whole && next !== "send") {
      yield pages;
      return;
    }
    const filter = whole.filter(where);
    const target = this.#target(whole, view);
    const coversAll = from === 0 && to >= directory.count(partition);
    // Blocks have lost the order of the pages, by which `latest` breaks ties.
    const layoutNow = () =>
      coversAll && next !== "latest" ? layouts.get(directory.home(partition)) : undefined;
    const clustered = layoutNow()?.by.some((column) => filter.columns.includes(column));
    const candidates =
      coversAll && !clustered && (await this.#indexes.candidates(scan, pages, whole, filter));
    if (candidates) {
      try {
        yield* probed(scan, pages, candidates.rows, filter, target);
      } finally {
        candidates.free();
      }
      return;
    }
    const layout = layoutNow();
    if (!layout) yield* selected(scan, [pages], filter, target);
    else if (next !== "send" || this.#maxPageBytes === undefined)
      yield* fromBlocks(scan, layout, filter, view);
    else
      yield* selected(
        scan,
        fromBlocks(scan, layout, filter, view),
        view.filter([]),
        this.#target(view, view),
      );
  }

  #target(from: View, to: View): Target {
    const { pageBytes } = this.#scan.tuning;
    return {
      projection: from.projection(to),
      pageBytes: Math.min(pageBytes, this.#maxPageBytes ?? pageBytes),
    };
  }
}
