import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../protocol/errors.js";
import type { Listing } from "../protocol/types.js";
import { rerunAdvice, ServerLostError, type Shard, shuffleGone } from "./errors.js";
import {
  bytesOf,
  Dropped,
  exchange,
  failureOf,
  notCroupier,
  parseJson,
  type Reply,
  retryAfterMs,
} from "./http.js";
import { FIRST_BACK_OFF_MS, FIRST_CONTACT_MS, MAX_BACK_OFF_MS } from "./limits.js";
import type { Settings } from "./settings.js";

/** Error codes which mean that nothing listens at the address, or that it does not speak the protocol. */
const NO_CONTACT = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EPROTO|HPE_)|ERR_SSL/;
/** Error codes which mean that the server's certificate was refused. Retrying would not help. */
const UNTRUSTED = /CERT|SIGNATURE/;

export interface Call {
  /** What follows /v1/. By default it is "shuffles". */
  readonly route?: "touch";
  readonly method: "GET" | "PUT" | "POST" | "DELETE";
  /**
   * The path below `/v1/shuffles/{id}`, or below `/v1/shuffles` if the `Server` is not bound to a shuffle.
   */
  readonly path?: string;
  readonly query?: Readonly<Record<string, string | number | undefined>>;
  readonly json?: object;
  readonly body?: readonly Uint8Array[];
  readonly accept?: string;
  readonly signal?: AbortSignal;
  /**
   * Turns the timeout off, for calls that the server may work on for a long time without sending anything.
   */
  readonly patient?: boolean;
}

/** Calls one server. Every call is safe to repeat, and is repeated until it is answered or time runs out. */
export class Server {
  readonly url: string;
  readonly shard: Shard;
  readonly settings: Settings;
  /** The shuffle that all calls are about, and whose epoch they carry. */
  readonly held: { readonly id: string; readonly epoch: string } | undefined;
  /** The job's writers on all servers, once a seal has named them. */
  writers: readonly string[] | undefined;

  constructor(url: string, shard: Shard, settings: Settings, held?: Server["held"]) {
    this.url = url;
    this.shard = shard;
    this.settings = settings;
    this.held = held;
  }

  /** `receive` gets a successful reply. It is called anew if the connection drops while it reads. */
  async call<Result>(call: Call, receive: (reply: Reply) => Promise<Result>): Promise<Result> {
    const { signal } = call;
    const since: { busy?: number; dropped?: number } = {};
    for (let backOffMs = FIRST_BACK_OFF_MS; ; backOffMs = Math.min(2 * backOffMs, MAX_BACK_OFF_MS)) {
      signal?.throwIfAborted();
      let askedMs = 0;
      try {
        return await this.#send(call, async (reply) => {
          if (reply.status < 300) return receive(reply);
          askedMs = retryAfterMs(reply);
          throw await failureOf(this.url, reply);
        });
      } catch (error) {
        signal?.throwIfAborted();
        if (hasCode(error, "lost") && this.held) throw shuffleGone(this, this.held.id, error);
        const nowMs = performance.now();
        if (error instanceof Dropped) {
          since.dropped ??= nowMs;
          if (nowMs + askedMs - since.dropped >= this.#retryMs(error)) throw this.#unreachable(error);
        } else {
          since.busy ??= nowMs;
          since.dropped = undefined;
          if (!hasCode(error, "busy") || nowMs + askedMs - since.busy >= this.settings.busyMs) throw error;
        }
      }
      // The random part keeps writers that failed together from coming back together.
      const waitMs = Math.max(0, askedMs) + backOffMs * (0.5 + Math.random() / 2);
      await sleep(waitMs, undefined, { signal }).catch(() => signal?.throwIfAborted());
    }
  }

  bytes(call: Call): Promise<Buffer> {
    return this.call(call, bytesOf);
  }

  async json<Value>(call: Call): Promise<Value> {
    const value = parseJson(await this.bytes(call));
    if (value === undefined) throw notCroupier(this.url, "with something other than JSON");
    return value as Value;
  }

  /** Fetches every item of a paginated list. */
  async list<Item>(path: string, prefix?: string): Promise<Item[]> {
    const items: Item[] = [];
    let after: string | undefined;
    do {
      const page = await this.json<Listing<Item>>({ method: "GET", path, query: { after, prefix } });
      if (!Array.isArray(page.items)) throw notCroupier(this.url, "with no list");
      items.push(...page.items);
      after = page.next;
    } while (after !== undefined);
    return items;
  }

  #send<Result>(call: Call, receive: (reply: Reply) => Promise<Result>): Promise<Result> {
    const { method, route = "shuffles", path = "", json, accept, signal } = call;
    const { token, ca, timeoutMs } = this.settings;
    const query = Object.entries({ ...call.query, epoch: this.held?.epoch })
      .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeURIComponent(value)}`))
      .join("&");
    const url = `${this.url}/v1/${route}${this.held ? `/${this.held.id}` : ""}${path}${query && `?${query}`}`;
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(accept && { accept }),
      ...(json && { "content-type": "application/json" }),
      ...(call.body && { "content-type": "application/octet-stream" }),
    };
    const body = json ? [Buffer.from(toJson(json))] : (call.body ?? []);
    return exchange(
      { method, url, headers, body, ca, signal, timeoutMs: call.patient ? 0 : timeoutMs },
      receive,
    );
  }

  #retryMs({ code }: Dropped): number {
    const { retryMs } = this.settings;
    if (UNTRUSTED.test(code)) return 0;
    return !this.held && NO_CONTACT.test(code) ? Math.min(retryMs, FIRST_CONTACT_MS) : retryMs;
  }

  #unreachable(cause: Dropped): ServerLostError {
    const remedy = this.held
      ? `If it does not come back with shuffle "${this.held.id}", ${rerunAdvice(this)}`
      : "Check the URL, and that `croupier serve` runs there.";
    const detail = UNTRUSTED.test(cause.code)
      ? `${this.url} is not trusted (${cause.message}). Give the client its certificate as "ca".`
      : `Cannot reach ${this.url} (${cause.message}). ${remedy}`;
    return new ServerLostError(this, "unreachable", detail, { cause });
  }
}

/**
 * Writes JSON with bigints, NaN and the infinities as strings, which the server accepts. `JSON.stringify`
 * alone would throw or write null.
 */
export function toJson(value: unknown): string {
  const needsText = (item: unknown) =>
    typeof item === "bigint" || (typeof item === "number" && !Number.isFinite(item));
  return JSON.stringify(value, (_name, item) => (needsText(item) ? String(item) : item));
}

/**
 * Calls every server at once, and waits for all the calls to end. If any failed it throws, preferring a
 * `ServerLostError`.
 */
export async function onEach<Result>(
  servers: readonly Server[],
  task: (server: Server, index: number) => Promise<Result>,
): Promise<Result[]> {
  const outcomes = await Promise.allSettled(servers.map(task));
  const failures = outcomes.flatMap((outcome) => (outcome.status === "rejected" ? [outcome.reason] : []));
  if (failures.length > 0) throw failures.find((error) => error instanceof ServerLostError) ?? failures[0];
  return outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? [outcome.value] : []));
}
