/** The report's predictive check: the observed data beside data that the fitted model makes. */
import type { Replicates } from '../../diagnostics/draws.js';
import { clamp } from '../../numbers.js';
import { count, counted, harmless, shorten } from '../text.js';
import { spread } from './binning.js';
import type { ChartData, Panel, Section } from './chart-data.js';

const most = { variables: 4, observations: 80, sorted: 20_000, wholeBins: 60 };

/** How many replicates of an array of this size are worth reading. */
export const replicatesWanted = (size: number): number => clamp(Math.floor(2 ** 20 / size), 20, 200);

/** A new value falls below the i-th of n with the chance i / (n + 1), so even few replicates give honest intervals. */
const quantileOf = (sorted: Float64Array, p: number): number =>
  sorted[clamp(Math.round(p * (sorted.length + 1)), 1, sorted.length) - 1];

const sortedFinite = (values: readonly number[]) => Float64Array.from(values.filter(Number.isFinite)).sort();

/** The 5%, 50% and 95% quantiles. */
function bandOf(values: readonly number[]): number[] {
  const sorted = sortedFinite(values);
  return [0.05, 0.5, 0.95].map((p) => quantileOf(sorted, p));
}

/** The bins cover the data, and most of what the model predicts. Whole numbers are never split between bins. */
function binsOf({ observed, draws }: Replicates) {
  const some = (values: ArrayLike<number>, size: number) => spread(values.length, size).map((i) => values[i]);
  const data = sortedFinite(some(observed, most.sorted));
  const made = sortedFinite(draws.flatMap((draw) => some(draw, Math.ceil(most.sorted / draws.length))));
  const low = Math.min(quantileOf(data, 0.002), quantileOf(made, 0.01));
  const high = Math.max(quantileOf(data, 0.998), quantileOf(made, 0.99));
  const bins = Math.round(clamp(3 * Math.cbrt(observed.length), 8, 50));
  if (![data, made].every((values) => values.every(Number.isInteger))) return { low, width: (high - low) / bins, bins };
  const width = high - low < most.wholeBins ? 1 : Math.ceil((high - low + 1) / bins);
  return { low: low - 0.5, width, bins: Math.ceil((high - low + 1) / width) };
}

function histograms(replicates: Replicates): ChartData['replicated'] | undefined {
  const { low, width, bins } = binsOf(replicates);
  if (!(width > 0)) return undefined;
  const countsOf = (values: ArrayLike<number>): number[] => {
    const counts = new Array<number>(bins).fill(0);
    for (let i = 0; i < values.length; i++) {
      const place = (values[i] - low) / width;
      if (place >= 0 && place <= bins + 1e-9) counts[Math.min(Math.floor(place), bins - 1)]++;
    }
    return counts;
  };
  const [observed, made] = [countsOf(replicates.observed), replicates.draws.map(countsOf)];
  return { low, width, observed, bands: observed.map((_, bin) => bandOf(made.map((counts) => counts[bin]))) };
}

function intervals({ observed, draws }: Replicates): ChartData['intervals'] {
  const rows = spread(observed.length, most.observations).map((i) => [
    observed[i],
    ...bandOf(draws.map((draw) => draw[i])),
  ]);
  const known = rows.filter((row) => row.every(Number.isFinite)).sort((a, b) => a[2] - b[2]);
  return { rows: known.map((row) => row.map((value) => Number(value.toPrecision(9)))) };
}

function panelsOf(replicates: Replicates): Panel[] {
  const name = shorten(harmless(replicates.name), 40);
  const [binned, data] = [histograms(replicates), intervals(replicates)];
  if (!binned || data.rows.length === 0) return [];
  const outside = data.rows.filter(([value, low, , high]) => value < low || value > high).length;
  const { length } = replicates.observed;
  const shown = data.rows.length < length ? ` Shown: ${data.rows.length} of ${count(length)}.` : '';
  return [
    {
      title: `${name}: histogram`,
      note: `Dots are the data. Bars are the central 90% of ${counted(replicates.draws.length, 'replicate')}, around their median.`,
      chart: { kind: 'replicated', data: binned },
    },
    {
      title: `${name}: each observation`,
      note: `Each dot against its central 90%. About one in ten should be outside, and here it is ${outside} in ${data.rows.length}.${shown}`,
      chart: { kind: 'intervals', data },
    },
  ];
}

export const predictiveSection = (all: readonly Replicates[]): Section => ({
  title: 'Predictive check',
  note: 'Data drawn from the fitted model should look like the observed data. Where they differ, the model has missed something.',
  across: 2,
  panels: all.slice(0, most.variables).flatMap(panelsOf),
});
