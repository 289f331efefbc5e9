/** What the charts share: colours from the style sheet, axes, and a size that follows their box. */

/**
 * Gives a function that looks a colour up in the style sheet. uPlot calls it at each redraw, so charts follow
 * the colour scheme.
 */
export const colour = (name: string) => () =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Steps between ticks that are round in binary units, and in decimal ones. */
export const BYTE_STEPS = Array.from({ length: 54 }, (_, power) => 2 ** power);
export const WHOLE_STEPS = Array.from({ length: 16 }, (_, power) => 10 ** power).flatMap((step) => [
  step,
  2 * step,
  5 * step,
]);

export function axis(label: (value: number) => string, options: uPlot.Axis): uPlot.Axis {
  return {
    stroke: colour("muted"),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
    values: (_plot, splits) => splits.map(label),
    ...options,
  };
}

export function plotIn(box: HTMLElement, options: Omit<uPlot.Options, "width" | "height">): uPlot {
  const size = () => ({ width: Math.max(box.clientWidth, 200), height: Math.max(box.clientHeight, 100) });
  const noData: uPlot.AlignedData = [[], ...options.series.slice(1).map(() => [])];
  const plot = new uPlot({ ...size(), legend: { show: false }, ...options }, noData, box);
  new ResizeObserver(() => plot.setSize(size())).observe(box);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot.redraw());
  return plot;
}
