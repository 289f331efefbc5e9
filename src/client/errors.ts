import { CroupierError } from "../errors.js";
import { shardOf } from "./crc32.js";

export type Shard = readonly [index: number, count: number];

export const invalid = (detail: string) => new CroupierError("invalid-request", detail);

export function hasCode(error: unknown, code: CroupierError["code"]): error is CroupierError {
  return error instanceof CroupierError && error.code === code;
}

/** A server no longer holds its part of a shuffle, or cannot be reached. Its code is `lost`. */
export class ServerLostError extends CroupierError {
  override readonly name = "ServerLostError";
  readonly url: string;
  /** The server is number `index` of `count`. */
  readonly shard: Shard;
  /** An unreachable server may come back with its data. One that says `gone` will not. */
  readonly reason: "unreachable" | "gone";

  constructor(
    { url, shard }: { url: string; shard: Shard },
    reason: ServerLostError["reason"],
    detail: string,
    options?: ErrorOptions,
  ) {
    super("lost", detail, options);
    this.url = url;
    this.shard = shard;
    this.reason = reason;
  }

  /** Those of a job's writers whose rows were on this server. */
  writersToRerun(writers: Iterable<string>): string[] {
    const [index, count] = this.shard;
    return [...writers].filter((writer) => shardOf(writer, count) === index);
  }
}

export function rerunAdvice([index, count]: Shard): string {
  const writers = count === 1 ? "all its writers" : `the writers with crc32(id) % ${count} == ${index}`;
  return `create the shuffle again, and rerun ${writers}.`;
}

export function shuffleGone(server: { url: string; shard: Shard }, id: string, cause?: unknown) {
  const detail =
    `${server.url} no longer holds shuffle "${id}": it was deleted, it expired, or the server restarted. ` +
    `To get its rows back, ${rerunAdvice(server.shard)}`;
  return new ServerLostError(server, "gone", detail, { cause });
}
