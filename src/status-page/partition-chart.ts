/** The sizes of one shuffle's partitions as bars, with the mean as a line. Dragging zooms in. */
import { byId, setText } from "./dom.js";
import { bytes, compact, exact, plural, times } from "./format.js";
import { axis, BYTE_STEPS, colour, plotIn, WHOLE_STEPS } from "./plot.js";
import { type Bar, barsOf, type Spread } from "./skew.js";
import type { Measure } from "./wire.js";

export interface ChartView {
  readonly spread: Spread;
  readonly measure: Measure;
  /**
   * The partition at each position on the x axis. It is undefined when partitions are shown in numerical
   * order.
   */
  readonly order: Uint32Array | undefined;
}

const PIXELS_PER_BAR = 4;

export const amount = (size: number, measure: Measure) =>
  measure === "rows" ? plural(size, "row") : bytes(size);

export class PartitionChart {
  #view: ChartView | undefined;
  #bars: Bar[] = [];
  #zoom: { from: number; to: number } | undefined;
  readonly #box = byId("partition-chart");
  readonly #plot = plotIn(this.#box, {
    padding: [8, 16, 0, 0],
    cursor: { y: false, points: { show: false }, drag: { x: true, y: false, setScale: false, dist: 4 } },
    scales: {
      x: { time: false, range: () => [(this.#bars[0]?.from ?? 0) - 0.5, (this.#bars.at(-1)?.to ?? 1) - 0.5] },
      y: { range: (_plot, _least, most) => [0, 1.05 * Math.max(most ?? 0, this.#view?.spread.mean ?? 0, 1)] },
    },
    axes: [
      axis((place) => exact(Math.abs(place) + (this.#view?.order ? 1 : 0)), {
        size: 24,
        space: 60,
        incrs: WHOLE_STEPS,
        grid: { show: false },
      }),
      axis((size) => (this.#view?.measure === "bytes" ? bytes(size) : compact(size)), {
        size: 58,
        incrs: () => (this.#view?.measure === "bytes" ? BYTE_STEPS : WHOLE_STEPS),
      }),
    ],
    series: [
      {},
      ...["bar", "hot"].map((tone) => ({
        fill: colour(tone),
        width: 0,
        points: { show: false },
        paths: uPlot.paths.bars?.({ size: [0.8, 64] }),
      })),
    ],
    hooks: {
      draw: [(plot) => this.#drawMean(plot)],
      setCursor: [() => this.#describe()],
      setSelect: [(plot) => this.#zoomToSelection(plot)],
    },
  });

  constructor() {
    new ResizeObserver(() => this.#draw()).observe(this.#box);
    this.#box.addEventListener("dblclick", () => this.zoomOut());
    byId("zoom-out").addEventListener("click", () => this.zoomOut());
  }

  show(view: ChartView, keepZoom: boolean): void {
    this.#view = view;
    if (!keepZoom) this.#zoom = undefined;
    this.#draw();
  }

  zoomOut(): void {
    this.#zoom = undefined;
    this.#draw();
  }

  #draw(): void {
    if (!this.#view) return;
    const { spread, order } = this.#view;
    const sizes = order
      ? Float64Array.from(order, (partition) => spread.sizes[partition] ?? 0)
      : spread.sizes;
    const most = Math.max(16, Math.floor(this.#box.clientWidth / PIXELS_PER_BAR));
    const bars = barsOf(sizes, most, this.#zoom?.from, this.#zoom?.to);
    const width = bars[0] ? bars[0].to - bars[0].from : 1;
    this.#bars = bars;
    this.#plot.setData([
      bars.map(({ from }) => from + (width - 1) / 2),
      // Zeros, not gaps: uPlot takes the width of bars from the distance between values.
      bars.map(({ size }) => (size < spread.hotFrom ? size : 0)),
      bars.map(({ size }) => (size < spread.hotFrom ? 0 : size)),
    ]);
    byId("zoom-out").hidden = !this.#zoom;
    this.#describe();
  }

  #drawMean(plot: uPlot): void {
    if (!this.#view || this.#view.spread.total === 0) return;
    const { ctx: canvas, bbox } = plot;
    const y = Math.round(plot.valToPos(this.#view.spread.mean, "y", true));
    canvas.save();
    canvas.strokeStyle = colour("text")();
    canvas.lineWidth = devicePixelRatio;
    canvas.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
    canvas.beginPath();
    canvas.moveTo(bbox.left, y);
    canvas.lineTo(bbox.left + bbox.width, y);
    canvas.stroke();
    canvas.restore();
  }

  /** Names the partition under the pointer, or else says how to read the chart. */
  #describe(): void {
    const [first] = this.#bars;
    if (!this.#view || !first) return;
    const { spread, measure, order } = this.#view;
    const bar = this.#bars[this.#plot.cursor.idx ?? -1];
    const width = first.to - first.from;
    let text = `Dashed: the mean. ${width > 1 ? `A bar is the largest of ${exact(width)}; drag to zoom.` : ""}`;
    if (bar) {
      const ratio = spread.total > 0 ? `, ${times(bar.size / spread.mean)} the mean` : "";
      text = `Partition ${order?.[bar.peak] ?? bar.peak}: ${amount(bar.size, measure)}${ratio}`;
    }
    setText(byId("readout"), text);
  }

  #zoomToSelection(plot: uPlot): void {
    const { left, width } = plot.select;
    const [first, last] = [left, left + width].map((position) => this.#bars[plot.posToIdx(position)]);
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width === 0 || !first || !last) return;
    this.#zoom = { from: first.from, to: last.to };
    this.#draw();
  }
}
