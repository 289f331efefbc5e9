/** How long requests take. prom-client's own histogram would check and join the labels at each of them. */
import type { Metric } from "prom-client";

const BOUNDS_SECONDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30];

interface Series {
  readonly labels: { readonly method: string; readonly route: string; readonly status: number };
  /** For each bound, the requests between it and the one before; and last, those beyond all. */
  readonly counts: number[];
  seconds: number;
}

export class RequestDurations {
  readonly name = "croupier_http_request_duration_seconds";
  readonly #byRoute = new Map<string, Series[]>();

  observe(method: string, route: string, status: number, seconds: number): void {
    const series =
      this.#byRoute.get(route)?.find(({ labels }) => labels.status === status && labels.method === method) ??
      this.#start({ method, route, status });
    let bucket = 0;
    while (seconds > (BOUNDS_SECONDS[bucket] ?? Number.POSITIVE_INFINITY)) bucket++;
    series.counts[bucket] = (series.counts[bucket] ?? 0) + 1;
    series.seconds += seconds;
  }

  /** A registry needs only `name` and `get`. */
  asMetric(): Metric {
    const help = "Time from a request's headers to the end of its reply, by route pattern";
    const values = () => [...this.#byRoute.values()].flat().flatMap((series) => this.#samples(series));
    const { name } = this;
    return {
      name,
      get: async () => ({ name, help, type: "histogram", values: values() }),
    } as unknown as Metric;
  }

  #start(labels: Series["labels"]): Series {
    const series = { labels, counts: new Array(BOUNDS_SECONDS.length + 1).fill(0), seconds: 0 };
    this.#byRoute.set(labels.route, [...(this.#byRoute.get(labels.route) ?? []), series]);
    return series;
  }

  #samples({ labels, counts, seconds }: Series): object[] {
    let total = 0;
    const buckets = counts.map((count, bucket) => {
      total += count;
      const le = BOUNDS_SECONDS[bucket] ?? "+Inf";
      return { metricName: `${this.name}_bucket`, labels: { le, ...labels }, value: total };
    });
    return [
      ...buckets,
      { metricName: `${this.name}_sum`, labels, value: seconds },
      { metricName: `${this.name}_count`, labels, value: total },
    ];
  }
}
