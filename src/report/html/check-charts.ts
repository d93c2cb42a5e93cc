/** The drawing of the corner plot and the predictive check. It runs in the browser, under the same rules as charts.ts. */
import type * as Library from '@observablehq/plot';
import type { Axes, Designs, Plot } from './charts.js';

export function checkDesigns(
  Plot: Plot,
  { colour, tick, across, up }: Axes,
): Pick<Designs, 'corner' | 'replicated' | 'intervals'> {
  /** Two or three round numbers that keep clear of the ends of a range. */
  function ticksIn([low, high]: readonly number[], most: number): number[] {
    const [from, to] = [low + 0.1 * (high - low), high - 0.1 * (high - low)];
    const unit = 10 ** Math.floor(Math.log10((to - from) / 10));
    const countAt = (step: number) => Math.floor(to / step) - Math.ceil(from / step) + 1;
    const step = [1, 2, 5, 10, 20, 50, 100].map((times) => times * unit).find((each) => countAt(each) <= most) ?? unit;
    return Array.from({ length: Math.min(countAt(step), most) }, (_, i) => (Math.ceil(from / step) + i) * step + 0);
  }

  return {
    // One plot holds all the panels: panel (row, column) is a unit square, less a gap.
    corner: ({ names, ranges, marginals, points, side, pairs }, width) => {
      const [count, size] = [names.length, 0.94];
      const [marginLeft, marginBottom] = [76, 72];
      const panel = (width - marginLeft) / count;
      const [left, bottom] = [(column: number) => column, (row: number) => count - 1 - row];
      const share = (i: number, value: number) => (size * (value - ranges[i][0])) / (ranges[i][1] - ranges[i][0]);
      const ticks = ranges.flatMap((range, i) =>
        ticksIn(range, panel > 110 ? 4 : panel > 55 ? 3 : 1).map((value) => ({
          i,
          at: share(i, value),
          text: tick(value),
        })),
      );
      const fitted = (name: string) =>
        name.length * 6.5 > panel ? `…${name.slice(-Math.max(2, panel / 6.5 - 1))}` : name;
      const labels = { text: names.map(fitted), fill: 'var(--ink)', fontWeight: 600 };
      const frames = [...pairs, ...names.map((_, i) => ({ row: i, column: i }))];
      const dots = pairs.flatMap(({ row, column }) =>
        points
          .filter((point) => [point[row], point[column]].every((x) => x >= 0 && x <= 1000))
          .map((point) => [left(column) + (size * point[column]) / 1000, bottom(row) + (size * point[row]) / 1000]),
      );
      const contours = pairs.map(({ row, column, heights, levels }) => {
        const box = { x1: left(column), x2: left(column) + size, y1: bottom(row), y2: bottom(row) + size };
        const style = { fill: colour(0), fillOpacity: 0.2, stroke: colour(0), strokeWidth: 0.9 };
        return Plot.contour(heights, { ...box, ...style, width: side, height: side, thresholds: levels });
      });
      const outlines = marginals.map(({ range: [low, high], heights }, i) => {
        const edge = (bin: number) =>
          Math.min(Math.max(share(i, low + (bin * (high - low)) / heights.length), 0), size);
        const steps = [...heights, 0].map((height, bin) => [left(i) + edge(bin), bottom(i) + (0.88 * height) / 1000]);
        const style = { curve: 'step-after', fill: colour(0), fillOpacity: 0.25, stroke: colour(0) } as const;
        return Plot.areaY(steps, { x: '0', y1: bottom(i), y2: '1', ...style });
      });
      return {
        height: count * panel + marginBottom,
        margin: 0,
        marginTop: 0,
        marginRight: 0,
        marginLeft,
        marginBottom,
        x: { axis: null, domain: [0, count] },
        y: { axis: null, domain: [0, count] },
        marks: [
          Plot.rect(frames, {
            x1: ({ column }) => left(column),
            x2: ({ column }) => left(column) + size,
            y1: ({ row }) => bottom(row),
            y2: ({ row }) => bottom(row) + size,
            fill: 'none',
            stroke: 'var(--line)',
          }),
          Plot.dot(dots, { r: 0.9, fill: colour(0), fillOpacity: 0.35 }),
          ...contours,
          ...outlines,
          Plot.text(ticks, {
            x: ({ i, at }) => left(i) + at,
            y: 0,
            text: 'text',
            rotate: -45,
            textAnchor: 'end',
            dy: 9,
          }),
          Plot.text(
            ticks.filter(({ i }) => i > 0),
            { x: 0, y: ({ i, at }) => bottom(i) + at, text: 'text', textAnchor: 'end', dx: -5 },
          ),
          Plot.text(names, { ...labels, x: (_, i) => left(i) + size / 2, y: 0, dy: marginBottom - 12 }),
          Plot.text(names, { ...labels, x: 0, y: (_, i) => bottom(i) + size / 2, dx: 8 - marginLeft, rotate: -90 }),
        ],
      } satisfies Library.PlotOptions;
    },

    replicated: ({ low, width, observed, bands }) => {
      const sides = {
        x1: (_: unknown, i: number) => low + (i + 0.06) * width,
        x2: (_: unknown, i: number) => low + (i + 0.94) * width,
      };
      return {
        inset: 4,
        x: across('value'),
        y: up('count', { zero: true }),
        marks: [
          Plot.rect(bands, { ...sides, y1: '0', y2: '2', fill: colour(0), fillOpacity: 0.25 }),
          Plot.ruleY(bands, { ...sides, y: '1', stroke: colour(0), strokeWidth: 1.5 }),
          Plot.dot(observed, { x: (_, i) => low + (i + 0.5) * width, y: observed, r: 2.8, fill: 'var(--ink)' }),
        ],
      };
    },

    intervals: ({ rows }) => {
      const x = (_: unknown, i: number) => i;
      return {
        inset: 8,
        x: across('observations, in the order of their predictions', { ticks: [] }),
        y: up('value'),
        color: { type: 'identity' },
        marks: [
          Plot.ruleX(rows, { x, y1: '1', y2: '3', stroke: colour(0), strokeOpacity: 0.3, strokeWidth: 4 }),
          Plot.dot(rows, {
            x,
            y: '0',
            r: 2.4,
            fill: ([y, low, , high]) => (y < low || y > high ? colour(1) : 'var(--ink)'),
          }),
        ],
      };
    },
  };
}
