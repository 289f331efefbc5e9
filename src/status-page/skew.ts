/** How evenly a shuffle's rows or bytes are spread, and how to draw many partitions in few bars. */

export interface Spread {
  /** By partition. */
  readonly sizes: Float64Array;
  readonly total: number;
  readonly mean: number;
  readonly largest: number;
  /**
   * The largest size divided by the mean, or 0 with no rows. The slowest reader takes that many times as long
   * as after an even split.
   */
  readonly skew: number;
  /** A partition of this size or more is hot. */
  readonly hotFrom: number;
}

export interface Bar {
  /** The places that the bar covers, `to` exclusive. */
  readonly from: number;
  readonly to: number;
  /** The place of the largest among them, and its size. */
  readonly peak: number;
  readonly size: number;
}

const HOT_RATIO = 2;
/**
 * With few rows in each partition, chance alone makes some twice the mean. A size beyond this bound is no
 * longer chance.
 */
const beyondChance = (mean: number) => mean + 6 * Math.sqrt(mean) + 10;

export function spreadOf(sizes: Float64Array): Spread {
  const total = sizes.reduce((sum, size) => sum + size, 0);
  const largest = sizes.reduce((most, size) => Math.max(most, size), 0);
  const mean = total / sizes.length;
  const hotFrom = Math.max(HOT_RATIO * mean, beyondChance(mean));
  return { sizes, total, mean, largest, skew: total > 0 ? largest / mean : 0, hotFrom };
}

export const isSkewed = ({ largest, hotFrom }: Spread): boolean => largest >= hotFrom;

/** The partitions, largest first. */
export function ranking(sizes: Float64Array): Uint32Array {
  return Uint32Array.from(sizes.keys()).sort((a, b) => (sizes[b] ?? 0) - (sizes[a] ?? 0) || a - b);
}

/**
 * Groups a range of partitions into at most `most` bars. Each bar is as tall as its largest partition, so
 * that a hot one stays visible.
 */
export function barsOf(sizes: Float64Array, most: number, from = 0, to = sizes.length): Bar[] {
  const width = Math.ceil((to - from) / most);
  const bars: Bar[] = [];
  for (let first = from; first < to; first += width) {
    const covered = sizes.subarray(first, Math.min(first + width, to));
    const size = covered.reduce((largest, next) => Math.max(largest, next));
    bars.push({ from: first, to: first + covered.length, peak: first + covered.indexOf(size), size });
  }
  return bars;
}
