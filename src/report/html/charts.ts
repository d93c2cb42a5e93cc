/**
 * The drawing of each kind of chart, and its place in the page. These functions run in the browser: their source is
 * copied into the page, so each may use only its arguments and the browser's globals.
 */
import type * as Library from '@observablehq/plot';
import type { Chart, ChartData } from './chart-data.js';

export type Plot = typeof Library;
export type Designs = { [Kind in keyof ChartData]: (data: ChartData[Kind], width: number) => Library.PlotOptions };

/** Colours are the style sheet's variables, so a change of theme needs no redrawing. */
export function chartAxes() {
  const colour = (index: number) => `var(--series-${index})`;
  const tick = (x: number) => {
    const large = Math.abs(x) >= 1e7 || (x !== 0 && Math.abs(x) < 1e-4);
    const rounded = Number(x.toPrecision(12));
    return (
      large ? rounded.toExponential() : rounded.toLocaleString('en-US', { maximumFractionDigits: 12 })
    ).replaceAll('-', '−');
  };
  const axis = (label: string | null, more: Library.ScaleOptions = {}): Library.ScaleOptions => ({
    label,
    labelArrow: 'none',
    tickFormat: tick,
    tickSize: 0,
    tickPadding: 6,
    ...more,
  });
  const across = (label: string | null, more: Library.ScaleOptions = {}) =>
    axis(label, { labelAnchor: 'center', tickSpacing: 70, ...more });
  const up = (label: string | null, more: Library.ScaleOptions = {}) =>
    axis(label, { grid: true, tickSpacing: 42, ...more });
  return { colour, tick, across, up };
}

export type Axes = ReturnType<typeof chartAxes>;

export function chartDesigns(
  Plot: Plot,
  { colour, tick, across, up }: Axes,
): Omit<Designs, 'corner' | 'replicated' | 'intervals'> {
  const whole = { tickFormat: (x: number) => (Number.isInteger(x) ? tick(x) : '') };

  return {
    marginal: ({ range: [low, high], heights, interval, median }) => {
      const edge = (i: number) => low + (i * (high - low)) / heights.length;
      const outline = [...heights, heights[heights.length - 1]].map((height, i) => [edge(i), height]);
      const steps = { x: '0', y: '1', curve: 'step-after' } as const;
      return {
        height: 130,
        marginTop: 4,
        marginBottom: 22,
        marginLeft: 14,
        marginRight: 14,
        x: across(null, { tickSpacing: 55 }),
        y: { axis: null, domain: [-110, 1000] },
        marks: [
          Plot.areaY(outline, { ...steps, fill: colour(0), fillOpacity: 0.25 }),
          Plot.line(outline, { ...steps, stroke: colour(0), strokeWidth: 1.2 }),
          Plot.ruleY([-70], { x1: interval[0], x2: interval[1], strokeWidth: 2, stroke: 'var(--ink)' }),
          Plot.dot([[median, -70]], { r: 3, fill: 'var(--card)', stroke: 'var(--ink)' }),
        ],
      };
    },

    pair: ({ names, ranges, points }, width) => {
      const value = (side: number) => (point: number[]) =>
        ranges[side][0] + (point[side] / 1000) * (ranges[side][1] - ranges[side][0]);
      return {
        height: Math.min(0.92 * width, 640),
        inset: 8,
        x: across(names[0], { domain: ranges[0], grid: true }),
        y: up(names[1], { domain: ranges[1], tickSpacing: 60 }),
        marks: [
          Plot.dot(points, { x: value(0), y: value(1), r: width > 450 ? 1.6 : 1.3, fill: colour(0), fillOpacity: 0.4 }),
        ],
      };
    },

    trace: ({ draws, copies }) => ({
      height: 170,
      marginTop: 8,
      inset: 3,
      x: across('draw', whole),
      y: up(null, { tickSpacing: 28 }),
      marks: copies.map((values, copy) =>
        Plot.dot(values, { x: draws, y: values, r: 1.6, fill: colour(copy), fillOpacity: 0.8 }),
      ),
    }),

    shares: ({ copies, shares }) => ({
      height: 170,
      marginTop: 8,
      x: across('copy', {
        type: 'band',
        padding: 0.12,
        ticks: copies.filter((_, i) => i % Math.ceil(copies.length / 8) === 0),
      }),
      y: up(null, { domain: [0, 1], ticks: [0, 0.2, 0.4, 0.6, 0.8, 1], tickFormat: '.0%', grid: false }),
      color: { type: 'identity' },
      marks: [
        Plot.barY(
          shares.flatMap((own, i) =>
            own.map((share, band) => ({ copy: copies[i], share, band: `var(--band-${band})` })),
          ),
          { x: 'copy', y: 'share', fill: 'band' },
        ),
      ],
    }),

    rejection: ({ rejection, acceptance }) => ({
      x: across('level, from the reference to the target', whole),
      y: up('rate', { domain: [0, 1] }),
      marks: [
        Plot.rectY(rejection, {
          x1: (_, i) => i + 0.08,
          x2: (_, i) => i + 0.92,
          y: rejection,
          fill: colour(0),
          fillOpacity: 0.85,
        }),
        Plot.lineY(acceptance, { stroke: colour(1), marker: acceptance.length > 60 ? undefined : 'dot' }),
      ],
    }),

    paths: ({ levels, paths }) => {
      const picked = [...new Set([0, paths.length >> 1, paths.length - 1])];
      return {
        height: 260,
        x: across('scan', whole),
        y: up('level', { ...whole, domain: [0, levels - 1], grid: false }),
        marks: [
          ...paths.map((path) => Plot.lineY(path, { strokeOpacity: 0.13, strokeWidth: 0.8 })),
          ...picked.map((replica, i) => Plot.lineY(paths[replica], { stroke: colour(i), strokeWidth: 2 })),
        ],
      };
    },

    curve: ({ labels, points, logX, rule }) => {
      const barred = points.filter((point) => point[1] !== null && point[2]) as number[][];
      const wholeX = points.every(([x]) => Number.isInteger(x));
      return {
        inset: 6,
        x: across(labels[0], logX ? { type: 'log', tickFormat: '~g' } : wholeX ? whole : {}),
        y: up(labels[1]),
        marks: [
          rule && Plot.ruleY([rule.y], { strokeDasharray: '4 4' }),
          rule && Plot.text([rule.label], { y: rule.y, frameAnchor: 'right', dy: -9 }),
          Plot.ruleX(barred, {
            x: '0',
            y1: ([, y, bar]) => y - bar,
            y2: ([, y, bar]) => y + bar,
            stroke: colour(0),
            strokeOpacity: 0.35,
            strokeWidth: 5,
          }),
          Plot.line(points, { x: '0', y: '1', stroke: colour(0), strokeWidth: 1.8 }),
          points.length <= 64 ? Plot.dot(points, { x: '0', y: '1', r: 2.8, fill: colour(0) }) : undefined,
          Plot.tip(points, Plot.pointerX({ x: '0', y: '1', fill: 'var(--card)' })),
        ],
      };
    },
  };
}

/** Draws chart i into the i-th element of class `chart`, and again whenever its width changes. */
export function mountCharts(Plot: Plot, designs: Designs, charts: readonly Chart[]): void {
  /** Drops every other label until none touches the next. */
  const thinOut = (labels: readonly Element[]): void => {
    const boxes = labels.map((label) => label.getBoundingClientRect()).filter(({ width }) => width > 0);
    if (boxes.every((box, i) => i === 0 || box.left > boxes[i - 1].right + 6)) return;
    for (let i = 1; i < labels.length; i += 2) labels[i].remove();
    thinOut(labels.filter((label) => label.isConnected));
  };
  document.querySelectorAll('.chart').forEach((element, index) => {
    const { kind, data } = charts[index];
    let drawnWidth = 0;
    const draw = () => {
      const width = element.clientWidth;
      if (width === drawnWidth || width === 0) return;
      drawnWidth = width;
      const options = {
        width,
        height: 230,
        marginTop: 26,
        marginBottom: 38,
        marginLeft: 44,
        marginRight: 14,
        ...designs[kind](data as never, width),
      };
      element.replaceChildren(Plot.plot(options));
      // How wide the labels are is known only once they are drawn.
      const labels = element.querySelector<SVGGraphicsElement>('[aria-label="y-axis tick label"]');
      const needed = labels ? labels.getBBox().width + 10 : 0;
      if (needed > options.marginLeft) element.replaceChildren(Plot.plot({ ...options, marginLeft: needed }));
      thinOut([...element.querySelectorAll('[aria-label="x-axis tick label"] text')]);
    };
    draw();
    new ResizeObserver(() => requestAnimationFrame(draw)).observe(element);
  });
}
