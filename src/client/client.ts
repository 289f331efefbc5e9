import { isDeepStrictEqual } from "node:util";
import { groupBy, itemAt } from "../common/collections.js";
import { CroupierError, hasCode } from "../protocol/errors.js";
import { checkId, checkPrefix } from "../protocol/ids.js";
import type { SpecInput } from "../protocol/spec-schema.js";
import type { ShuffleStatus } from "../protocol/types.js";
import { invalid, shuffleGone } from "./errors.js";
import { notCroupier, parseJson } from "./http.js";
import { type Call, onEach, Server } from "./server.js";
import { normalUrls, resolveSettings, type Settings } from "./settings.js";
import { Shuffle } from "./shuffle.js";
import { type Report, summarize, withoutShard } from "./summary.js";
import type { ClientOptions, Handle, Summary } from "./types.js";

async function report(server: Server, call: Call): Promise<Report> {
  const status = await server.json<ShuffleStatus>(call);
  if (!status.epoch || !status.spec) throw notCroupier(server.url, "with no shuffle's status");
  return { ...status, url: server.url };
}

/**
 * Sorts the servers' reports by shard. Throws unless every shard is there, since reads would otherwise miss
 * rows.
 */
function inShardOrder(id: string, reports: readonly Report[]): Report[] {
  const shardOf = ({ spec }: Report) => spec.shard ?? ([0, 1] as const);
  const sorted = reports.toSorted((a, b) => shardOf(a)[0] - shardOf(b)[0]);
  const misfit = sorted.find((each, index) => String(shardOf(each)) !== String([index, sorted.length]));
  if (!misfit) return sorted;
  const [index, count] = shardOf(misfit);
  throw new CroupierError(
    "conflict",
    `At ${misfit.url}, shuffle "${id}" is shard ${index} of ${count}, which does not fit the ` +
      `${sorted.length} URL${sorted.length === 1 ? "" : "s"} given. Give exactly the servers that it was created on.`,
  );
}

/** Talks to one server, or to several that each hold a shard of every shuffle. It needs no closing. */
export class Client {
  readonly urls: readonly string[];
  readonly #settings: Settings;
  readonly #servers: readonly Server[];

  constructor(urls: string | URL | readonly (string | URL)[], options: ClientOptions = {}) {
    this.urls = normalUrls(urls);
    this.#settings = resolveSettings(options);
    this.#servers = this.urls.map((url, index, all) => new Server(url, [index, all.length], this.#settings));
  }

  /**
   * Rebuilds a shuffle's handle from the result of `toJSON`, given as an object or as text. It calls no
   * server.
   */
  static attach(json: Handle | string, options: ClientOptions = {}): Shuffle {
    const handle = (typeof json === "string" ? parseJson(Buffer.from(json)) : json) as Handle | undefined;
    const hasServers =
      Array.isArray(handle?.servers) &&
      handle.servers.every((server) => typeof server?.url === "string" && typeof server.epoch === "string");
    if (!handle || !hasServers || !Number.isInteger(handle.spec?.partitions)) {
      throw invalid('A handle is {"id", "servers": [{"url", "epoch"}], "spec"}. Get one from toJSON().');
    }
    const urls = normalUrls(handle.servers.map(({ url }) => url));
    const servers = handle.servers.map(({ epoch }, index) => ({ url: itemAt(urls, index), epoch }));
    const id = checkId("shuffle", handle.id);
    return new Shuffle({ id, servers, spec: withoutShard(handle.spec) }, resolveSettings(options));
  }

  /** Creates a shuffle on every server that does not have it with the same spec. */
  async create(id: string, spec: Omit<SpecInput, "shard">): Promise<Shuffle> {
    const path = `/${checkId("shuffle", id)}`;
    if ((spec as SpecInput | undefined)?.shard !== undefined) {
      throw invalid('The client sets "shard" itself. Leave it out, and give the client every server\'s URL.');
    }
    const [first, others] = [itemAt(this.#servers, 0), this.#servers.slice(1)];
    const put = (server: Server) =>
      report(server, { method: "PUT", path, json: { ...spec, shard: others[0] && server.shard } });
    // The first server is asked alone. If two callers race with different specs, the loser fails there and
    // creates nothing on the others.
    return this.#shuffle(id, [await put(first), ...(await onEach(others, put))]);
  }

  /**
   * Gives the shuffle that has this id at present. Tasks should `attach` a handle instead, which notices if
   * the shuffle was lost and created again.
   */
  async open(id: string): Promise<Shuffle> {
    const path = `/${checkId("shuffle", id)}`;
    const answers = await onEach(this.#servers, (server) =>
      report(server, { method: "GET", path }).catch((error) => {
        if (hasCode(error, "not-found")) return error;
        throw error;
      }),
    );
    const reports = answers.filter((answer): answer is Report => !(answer instanceof Error));
    if (reports.length === 0) throw answers[0];
    const count = answers.length;
    const without = this.#servers.find((_, index) => answers[index] instanceof Error);
    if (without && reports.every(({ spec }) => spec.shard?.[1] === count)) {
      const taken = reports.map(({ spec }) => spec.shard?.[0]);
      const index =
        [without.shard[0], ...answers.keys()].find((each) => !taken.includes(each)) ?? without.shard[0];
      throw shuffleGone({ url: without.url, shard: [index, count] }, id);
    }
    return this.#shuffle(id, inShardOrder(id, reports));
  }

  /** Lists the shuffles, in order of id: all, or those whose ids start with `prefix`. */
  async list({ prefix }: { prefix?: string } = {}): Promise<Summary[]> {
    const lists = await onEach(this.#servers, async (server) =>
      (await server.list<ShuffleStatus>("", prefix || undefined)).map(
        (status): Report => ({ ...status, url: server.url }),
      ),
    );
    const key = ({ id, spec, url }: Report) => `${id} ${spec.shard?.[1] ?? url}`;
    const shuffles = [...groupBy(lists.flat(), key).values()].map(summarize);
    return shuffles.sort((a, b) => Number(a.id > b.id) - Number(a.id < b.id));
  }

  /** Frees whatever has this id, on every server. It is no error if there is nothing. */
  async delete(id: string): Promise<void> {
    const path = `/${checkId("shuffle", id)}`;
    await onEach(this.#servers, (server) => server.bytes({ method: "DELETE", path }));
  }

  /** Frees the shuffles whose ids start with `prefix`, on every server. */
  async deleteAll(prefix: string): Promise<void> {
    const query = { prefix: checkPrefix(prefix) };
    await onEach(this.#servers, (server) => server.json({ method: "DELETE", query, patient: true }));
  }

  /** Counts as a use of each shuffle whose id starts with `prefix`, so that its `ttlSeconds` start anew. */
  async touchAll(prefix: string): Promise<void> {
    const query = { prefix: checkPrefix(prefix) };
    await onEach(this.#servers, (server) => server.json({ method: "POST", route: "touch", query }));
  }

  #shuffle(id: string, reports: readonly Report[]): Shuffle {
    // Page sizes are not compared, because each server chooses one that suits its own pool.
    const specs = reports.map(({ spec }) => ({ ...withoutShard(spec), pageBytes: 0 }));
    if (specs.some((spec) => !isDeepStrictEqual(spec, specs[0]))) {
      throw new CroupierError("conflict", `The servers hold different specs for shuffle "${id}". Delete it.`);
    }
    const servers = reports.map(({ url, epoch }) => ({ url, epoch }));
    return new Shuffle({ id, servers, spec: summarize(reports).spec }, this.#settings);
  }
}
