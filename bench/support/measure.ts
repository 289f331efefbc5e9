/** Timing. Contenders take turns, so that a change in the machine's mood reaches all of them alike. */

/** Does one round of its work, and gives the seconds that count. */
export type Contender = () => Promise<number>;

export async function seconds(work: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}

/** The seconds of each contender in each round, after one round that only warms up. */
export async function race<Name extends string>(
  contenders: Record<Name, Contender>,
  rounds: number,
): Promise<Record<Name, number[]>> {
  const entries = Object.entries<Contender>(contenders).map(([name, run]) => ({
    name,
    run,
    times: [] as number[],
  }));
  for (let round = 0; round <= rounds; round++) {
    for (const { run, times } of entries) {
      const time = await run();
      if (round > 0) times.push(time);
    }
  }
  return Object.fromEntries(entries.map(({ name, times }) => [name, times])) as Record<Name, number[]>;
}

export function quantile(values: readonly number[], share: number): number {
  return (
    values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))] ??
    Number.NaN
  );
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);

/** The times of whichever has the lowest median. */
export function fastest(...times: number[][]): number[] {
  return times.reduce((best, next) => (median(next) < median(best) ? next : best));
}

/** How many times as fast as the baseline, round by round. */
export function speedRatios(times: readonly number[], baselineTimes: readonly number[]): number[] {
  return times.map((time, round) => (baselineTimes[round] as number) / time);
}

/** Runs `work` on every item, `width` at a time. */
export async function inParallel<Item>(
  items: Iterable<Item>,
  width: number,
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  const rest = [...items].values();
  const lane = async () => {
    for (const item of rest) await work(item);
  };
  await Promise.all(Array.from({ length: width }, lane));
}
