/** What 1 GiB of tuples adds to the process's resident memory at its peak, by strategy. */

import type { EngineOptions, SpecInput } from "#built/index.js";
import { STRATEGIES } from "#built/protocol/spec-schema.js";
import { startChild } from "./support/child.js";
import { MIB } from "./support/data.js";
import type { Footprint } from "./support/footprint.js";
import { atMost, table } from "./support/report.js";

export function footprint(
  options: EngineOptions,
  spec: SpecInput,
  bytes: number,
): ReturnType<Footprint["shuffle"]> {
  const child = startChild<Footprint>(new URL("support/footprint.ts", import.meta.url));
  return child.call("shuffle", options, spec, bytes).finally(() => child.close());
}

export async function run(): Promise<void> {
  const row = table("Peak memory for 1 GiB of 16-byte tuples, as a multiple of it", [
    "Strategy",
    "32 partitions",
    "Target",
    "1,024 partitions",
    "Target",
  ]);
  for (const strategy of STRATEGIES) {
    const cells: string[] = [];
    for (const [partitions, target] of [
      [32, 1.05],
      [1024, 1.25],
    ] as const) {
      const { startBytes, peakBytes } = await footprint(
        {},
        { partitions, tupleBytes: 16, strategy },
        1024 * MIB,
      );
      const multiple = (peakBytes - startBytes) / (1024 * MIB);
      cells.push(multiple.toFixed(3), strategy === "auto" ? atMost(multiple, target) : "");
    }
    row(strategy, ...cells);
  }
}
