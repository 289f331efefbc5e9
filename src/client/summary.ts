/** Adds up what the servers of one shuffle say about it. */
import { itemAt, sum } from "../common/collections.js";
import type { Spec } from "../protocol/spec.js";
import type { PartitionStatus, ShuffleStatus } from "../protocol/types.js";
import type { Summary } from "./types.js";

export type Report = ShuffleStatus & { readonly url: string };

export function withoutShard({ shard: _shard, ...spec }: Spec): Spec {
  return spec;
}

/** `reports` must not be empty. */
export function summarize(reports: readonly Report[]): Summary {
  const { id, spec } = itemAt(reports, 0);
  const whole = reports.length === (spec.shard?.[1] ?? 1);
  const sealed = reports.every(({ state }) => state === "sealed");
  return {
    id,
    state: whole ? (sealed ? "sealed" : "open") : "partial",
    spec: withoutShard(spec),
    rows: sum(reports, ({ rows }) => rows),
    bytes: sum(reports, ({ bytes }) => bytes),
    servers: reports.map(({ url, epoch, state, rows, bytes }) => ({ url, epoch, state, rows, bytes })),
  };
}

export function sumPartitions(byServer: readonly (readonly PartitionStatus[])[]): PartitionStatus[] {
  return (byServer[0] ?? []).map((_, partition) => {
    const total = (figure: keyof PartitionStatus) => sum(byServer, (list) => list[partition]?.[figure] ?? 0);
    return { rows: total("rows"), bytes: total("bytes"), pages: total("pages") };
  });
}
