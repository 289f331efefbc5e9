import { sum } from "../common/collections.js";
import { ignore } from "../common/concurrency.js";
import { quote } from "../common/wording.js";
import { CroupierError, closedError } from "../protocol/errors.js";
import { checkId } from "../protocol/ids.js";
import { parseSpec, type Spec, sameSpec } from "../protocol/spec.js";
import type { SpecInput } from "../protocol/spec-schema.js";
import type { Listing, ListOptions, ShuffleStatus } from "../protocol/types.js";
import { Services } from "./context/services.js";
import type { ShuffleStore } from "./context/shuffle-context.js";
import { LiveShuffle, newStore } from "./lifetime.js";
import { MAX_OPEN_PARTITIONS, MAX_SHUFFLES } from "./limits.js";
import { type Internals, resolveSettings } from "./options.js";
import { recover } from "./recovery.js";
import type { Shuffle } from "./shuffle.js";
import { listing } from "./state/listing.js";
import type { EngineOptions, EngineStats } from "./types.js";
import { Bodies, type Body } from "./write/body.js";

function gone(id: string, how: string): CroupierError {
  return new CroupierError("lost", `Shuffle "${id}" ${how}. Create it anew, and run its writers again.`);
}

/** The shuffle engine: a pool, workers, a data folder and the shuffles in them. */
export class Engine {
  readonly maxBatchBytes: number;
  readonly #services: Services;
  readonly #bodies: Bodies;
  readonly #shuffles = new Map<string, LiveShuffle>();
  /** The last create or delete of each id that has one under way. Those of one id take turns. */
  readonly #turns = new Map<string, Promise<unknown>>();
  /** Creates that failed, and whose journals could not be removed. */
  readonly #leftOver = new Map<string, ShuffleStore>();
  #closing: Promise<void> | undefined;

  private constructor(services: Services) {
    this.#services = services;
    this.maxBatchBytes = services.settings.maxBatchBytes;
    this.#bodies = new Bodies(services.budget, this.maxBatchBytes);
  }

  /** Starts an engine, with the durable shuffles that its data folder holds. */
  static async open(options: EngineOptions = {}, internals: Internals = {}): Promise<Engine> {
    const services = new Services(resolveSettings(options, internals), internals);
    const engine = new Engine(services);
    try {
      for (const store of services.settings.disk ? await recover(services) : []) engine.#add(store);
    } catch (error) {
      await engine.close();
      throw error;
    }
    return engine;
  }

  /** Creates a shuffle, or gives the one that exists with the same spec. */
  async create(id: string, spec: SpecInput): Promise<Shuffle> {
    return (await this.ensure(id, spec)).shuffle;
  }

  /** The same, and says which of the two it did. */
  async ensure(id: string, input: unknown): Promise<{ shuffle: Shuffle; created: boolean }> {
    checkId("shuffle", id);
    const spec = parseSpec(input);
    return this.#inTurn(id, async () => {
      const existing = this.#shuffles.get(id);
      if (!existing) {
        this.#checkRoom(spec);
        const store = newStore(id, spec, this.#services);
        await this.#removeLeftOver(id);
        await store.journal?.create(() => this.#leftOver.set(id, store));
        return { shuffle: this.#add(store), created: true };
      }
      existing.store.check();
      // The spec as the status shows it, with the page size that was chosen, is the same spec too.
      const { shuffle, store } = existing;
      if (sameSpec(spec, store.identity.spec) || sameSpec(spec, shuffle.spec))
        return { shuffle, created: false };
      throw new CroupierError(
        "conflict",
        `Shuffle "${id}" exists with another spec. Compare its status, and use that spec, another id, or delete it first.`,
      );
    });
  }

  /** With an `epoch`, throws `lost` unless the shuffle is still the one that had it. */
  get(id: string, epoch?: string): Shuffle {
    const shuffle = this.#shuffles.get(id)?.shuffle;
    if (shuffle && (epoch === undefined || epoch === shuffle.epoch)) return shuffle;
    checkId("shuffle", id);
    if (epoch !== undefined) throw gone(id, `of epoch ${quote(epoch)} is no longer held`);
    throw new CroupierError(
      "not-found",
      `There is no shuffle "${id}". Create it first; one that was here has been deleted, has expired, or was not durable over a restart.`,
    );
  }

  list(options: ListOptions = {}): Listing<ShuffleStatus> {
    return listing(this.#shuffles.keys(), options, (id) => this.get(id).status());
  }

  /** Frees a shuffle's memory and disk. Does nothing if there is none, unless an `epoch` is given. */
  async delete(id: string, epoch?: string): Promise<void> {
    checkId("shuffle", id);
    await this.#inTurn(id, async () => {
      if (epoch !== undefined) this.get(id, epoch);
      await this.#removeLeftOver(id);
      await this.#shuffles.get(id)?.delete(gone(id, "has been deleted or has expired"));
      this.#shuffles.delete(id);
    });
  }

  /** Pool memory for a batch that is arriving. `expectedBytes` is the most that it will have, if that is known. */
  receive(expectedBytes: number | undefined, signal?: AbortSignal): Promise<Body> {
    return this.#bodies.receive(expectedBytes, signal);
  }

  stats(): EngineStats {
    const { totals, pool, buffers, evictor, folder, settings } = this.#services;
    return {
      shuffles: this.#shuffles.size,
      ...totals,
      poolLimitBytes: pool.limitBytes,
      poolUsedBytes: pool.usedBytesByNode(),
      mappedLimitBytes: settings.mapped?.bytes ?? 0,
      mappedUsedBytes: buffers.mapped?.usedBytes ?? 0,
      diskLimitBytes: folder.capBytes,
      diskUsedBytes: folder.usedBytes,
      spilledBytes: evictor.spilledBytes,
      hitBytes: buffers.hitBytes,
      missBytes: buffers.missBytes,
    };
  }

  /** Ends reads and waits, frees every shuffle but what is durable, and stops the workers. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      const reason = closedError();
      await Promise.all(this.#turns.values());
      this.#services.budget.close(reason);
      await this.#services.evictor.close();
      await Promise.all([...this.#shuffles.values()].map((live) => live.close(reason)));
      this.#shuffles.clear();
      await this.#services.close();
    })();
    return this.#closing;
  }

  #add(store: ShuffleStore): Shuffle {
    const { id, epoch } = store.identity;
    const expire = () =>
      this.delete(id, epoch).then(
        () => this.#services.settings.log.info(`Shuffle ${id} has expired.`),
        ignore,
      );
    const live = new LiveShuffle(store, expire);
    this.#shuffles.set(id, live);
    return live.shuffle;
  }

  /** Comes before anything is acknowledged of an id, or a restart would bring back what nobody created. */
  async #removeLeftOver(id: string): Promise<void> {
    await this.#leftOver.get(id)?.journal?.remove();
    this.#leftOver.delete(id);
  }

  #checkRoom({ partitions }: Spec): void {
    const remedy = "Delete shuffles that are done with, or give them a shorter ttlSeconds.";
    if (this.#shuffles.size >= MAX_SHUFFLES) {
      throw new CroupierError(
        "busy",
        `The server holds ${MAX_SHUFFLES} shuffles, which is the limit. ${remedy}`,
      );
    }
    const open = sum(this.#shuffles.values(), ({ store }) =>
      store.state.sealed ? 0 : store.identity.spec.partitions,
    );
    if (open + partitions > MAX_OPEN_PARTITIONS) {
      throw new CroupierError(
        "busy",
        `Open shuffles have ${open} partitions, and ${partitions} more would pass the limit of ${MAX_OPEN_PARTITIONS}. ${remedy}`,
      );
    }
  }

  #inTurn<Result>(id: string, task: () => Promise<Result>): Promise<Result> {
    if (this.#closing) return Promise.reject(closedError());
    const result = (this.#turns.get(id) ?? Promise.resolve()).then(task);
    const turn = result
      .catch(ignore)
      .then(() => this.#turns.get(id) === turn && this.#turns.delete(id)) as Promise<unknown>;
    this.#turns.set(id, turn);
    return result;
  }
}
