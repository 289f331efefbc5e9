/**
 * The routes that the status page polls every second. They need the token. The public API would cost too much
 * here: its list has no search and carries every spec, and the status of 65,536 partitions is megabytes of
 * JSON.
 */
import Type from "typebox";
import type { Engine } from "../../engine/engine.js";
import { MAX_SHUFFLES } from "../../engine/limits.js";
import type { ShuffleStatus } from "../../protocol/types.js";
import type { Measure, Order, Overview, OverviewQuery, Selected, Summary } from "../../status-page/wire.js";
import { VERSION } from "../../version.js";
import { oneOf } from "../schemas/replies.js";
import { count, exactly, identifier } from "../schemas/requests.js";
import type { Routes } from "../types.js";

/** The shuffles on one page of the list. Each costs a request for its sizes, and ten fit beside the chart. */
const PAGE_LENGTH = 10;
const ORDERS: Order[] = ["rows", "bytes", "id"];
const MEASURES: Measure[] = ["rows", "bytes"];

function summarise({ id, epoch, state, spec, rows, bytes }: ShuffleStatus): Summary {
  return { id, epoch, state, partitions: spec.partitions, rows, bytes };
}

function describe(status: ShuffleStatus): Selected {
  const { partitions, boundaries, ...spec } = status.spec;
  const strategy = spec.strategy === "auto" && status.strategy ? `auto (${status.strategy})` : spec.strategy;
  return { ...summarise(status), settings: { ...spec, strategy } };
}

function listShuffles(engine: Engine, { find, order, page: askedPage, select }: OverviewQuery) {
  const all = engine.list({ limit: MAX_SHUFFLES }).items;
  const text = find.toLowerCase();
  const matching = all.filter(({ id }) => id.toLowerCase().includes(text));
  if (order !== "id") matching.sort((a, b) => b[order] - a[order]);
  const page = Math.max(0, Math.min(askedPage, Math.ceil(matching.length / PAGE_LENGTH) - 1));
  const shown = matching.slice(page * PAGE_LENGTH, (page + 1) * PAGE_LENGTH);
  const selected = select === "" ? shown[0] : all.find(({ id }) => id === select);
  return {
    matches: matching.length,
    page,
    pageLength: PAGE_LENGTH,
    items: shown.map(summarise),
    selected: selected && describe(selected),
  };
}

export const statusFeedRoutes: Routes = async (app, { engine }) => {
  const startedMs = performance.now();

  app.get(
    "/status/overview",
    {
      schema: {
        hide: true,
        querystring: exactly({
          find: Type.String(),
          order: oneOf(ORDERS, "The order of the shuffles"),
          page: count("The page of the list"),
          select: Type.String(),
        }),
      },
    },
    ({ query }): Overview => ({
      version: VERSION,
      startedMs: performance.timeOrigin + startedMs,
      uptimeMs: performance.now() - startedMs,
      figures: engine.stats(),
      ...listShuffles(engine, query),
    }),
  );

  // The reply is a little-endian double for each partition.
  app.get(
    "/status/sizes",
    {
      schema: {
        hide: true,
        querystring: exactly({
          id: identifier("shuffle"),
          epoch: Type.String(),
          measure: oneOf(MEASURES, "What to count"),
        }),
      },
    },
    ({ query: { id, epoch, measure } }) => {
      const partitions = engine.get(id, epoch).partitions();
      return Buffer.from(new Float64Array(partitions.map((partition) => partition[measure])).buffer);
    },
  );
};
