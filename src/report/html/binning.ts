/** Reduces a run of any size to the few thousand numbers that its plots need. */

import { isWeighted, pickDraws, pieces, readPicks, type Weights, weightsOf } from '../../diagnostics/columns/passes.js';
import type { DrawSource } from '../../diagnostics/draws.js';
import { clamp, mean, sum } from '../../numbers.js';
import type { ChartData, Interval } from './chart-data.js';

const SAMPLE_SIZE = 8000;
const BANDS = 5;
export const MOST_COPIES_IN_SHARES = 40;
export const MOST_COPIES_IN_TRACES = 4;
const POINTS_PER_TRACE = 200;
/** A point of a weighted trace is picked among this many draws in a row. */
const DRAWS_PER_POINT = 32;

/** `most` indices below `length`, evenly spread from first to last, or all of them. */
export function spread(length: number, most: number): number[] {
  const size = Math.min(length, most);
  return Array.from({ length: size }, (_, i) => Math.round((i * (length - 1)) / Math.max(size - 1, 1)));
}

const thousandths = (x: number) => Math.round(1000 * x);

/** One column, with a sample of it that has equal weights. */
export interface Sampled {
  readonly column: number;
  readonly sample: Float64Array;
  /** Holds nearly all the draws, but not so much of a heavy tail that the bulk is squeezed. */
  readonly range: Interval;
  readonly quantile: (p: number) => number;
}

export class Binner {
  private readonly weights: Weights;
  private readonly picks: Float64Array;

  constructor(private readonly source: DrawSource) {
    this.weights = weightsOf(source);
    this.picks = pickDraws(source, this.weights, SAMPLE_SIZE);
  }

  sampled(column: number): Sampled {
    const sample = readPicks(this.source, column, this.picks);
    const sorted = sample.toSorted();
    const quantile = (p: number) => sorted[Math.round(p * (sorted.length - 1))];
    const reach = 1.5 * (quantile(0.95) - quantile(0.05)) || Infinity;
    // A small far mode is not a tail: whatever holds 1% of the draws stays in view.
    const low = Math.max(quantile(0), Math.min(quantile(0.01), quantile(0.05) - reach));
    const high = Math.min(quantile(1), Math.max(quantile(0.99), quantile(0.95) + reach));
    const margin = low === high ? Math.abs(low) / 10 || 1 : 0;
    return { column, sample, quantile, range: [low - margin, high + margin] };
  }

  /** The histogram, and each copy's shares, from all the draws. More effective draws earn finer bins. */
  histogram({ column, sample, range, quantile }: Sampled, ess: number): Pick<ChartData, 'marginal' | 'shares'> {
    const { source } = this;
    const discrete = range[1] - range[0] < 100 && sample.every(Number.isInteger);
    const [low, high] = discrete ? [Math.ceil(range[0]) - 0.5, Math.floor(range[1]) + 0.5] : range;
    const bins = discrete ? high - low : Math.round(clamp(5 * Math.cbrt(ess || 0), 24, 140));
    const heights = new Float64Array(bins);
    const cuts = Float64Array.from({ length: BANDS - 1 }, (_, band) => quantile((band + 1) / BANDS));
    const mass = new Float64Array(source.copies * BANDS);
    for (const [first, count] of pieces(source)) {
      const weights = this.weights(first, count);
      const values = source.read(column, first, count);
      for (let i = 0; i < values.length; i++) {
        const x = values[i];
        if (x >= low && x <= high)
          heights[Math.min(Math.floor(((x - low) / (high - low)) * bins), bins - 1)] += weights[i];
        let band = 0;
        while (band < BANDS - 1 && x > cuts[band]) band++;
        mass[(i % source.copies) * BANDS + band] += weights[i];
      }
    }
    const peak = Math.max(...heights);
    return {
      marginal: {
        range: [low, high],
        heights: Array.from(heights, (height) => thousandths(height / peak)),
        interval: [quantile(0.05), quantile(0.95)],
        median: quantile(0.5),
      },
      shares: sharesOf(mass, source.copies),
    };
  }

  /** The value that each of the first copies has at a draw or, if they are weighted, at one picked near it. */
  private valuesAt(column: number, draw: number): number[] {
    const { copies, length } = this.source;
    const count = isWeighted(this.source) ? Math.min(DRAWS_PER_POINT, length) : 1;
    const first = Math.min(draw, length - count);
    const weights = this.weights(first, count);
    const values = this.source.read(column, first, count);
    return Array.from({ length: Math.min(copies, MOST_COPIES_IN_TRACES) }, (_, copy) => {
      let left = 0;
      for (let i = copy; i < values.length; i += copies) left += weights[i];
      left *= ((draw + copy + 1) * 0.618034) % 1;
      let at = copy;
      for (; at + copies < values.length && left > weights[at]; at += copies) left -= weights[at];
      return values[at];
    });
  }

  trace(column: number): ChartData['trace'] {
    const draws = spread(this.source.length, POINTS_PER_TRACE);
    const rows = draws.map((draw) => this.valuesAt(column, draw));
    const span = Math.max(...rows.flat()) - Math.min(...rows.flat());
    const digits = (x: number) => clamp(4 + Math.ceil(Math.log10(Math.abs(x) / span) || 0), 1, 17);
    const copies = rows[0].map((_, copy) => rows.map((row) => Number(row[copy].toPrecision(digits(row[copy])))));
    return { draws: draws.map((draw) => draw + 1), copies };
  }
}

/** Of too many copies, it keeps an even spread from the most typical to the least, so that a stray one is seen. */
function sharesOf(mass: Float64Array, copies: number): ChartData['shares'] {
  const shares = Array.from({ length: copies }, (_, copy) => {
    const own = Array.from(mass.subarray(copy * BANDS, (copy + 1) * BANDS));
    const total = sum(own) || 1;
    return own.map((x) => x / total);
  });
  const usual = shares[0].map((_, band) => mean(shares.map((own) => own[band])));
  const oddness = shares.map((own) => sum(own.map((x, band) => Math.abs(x - usual[band]))));
  const ranked = [...shares.keys()].sort((a, b) => oddness[a] - oddness[b]);
  const kept = spread(copies, MOST_COPIES_IN_SHARES)
    .map((rank) => ranked[rank])
    .sort((a, b) => a - b);
  return {
    copies: kept.map((copy) => copy + 1),
    shares: kept.map((copy) => shares[copy].map((x) => thousandths(x) / 1000)),
  };
}

/** Some of the draws, in thousandths of each column's range. */
export function scattered(columns: readonly Sampled[], mostPoints: number): number[][] {
  const size = columns[0].sample.length;
  const count = Math.min(size, mostPoints);
  // A fixed stride could land on the same few copies every time; the golden ratio never repeats.
  const chosen = Array.from({ length: count }, (_, i) => Math.floor(((i + ((i * 0.618034) % 1)) * size) / count));
  return chosen.map((i) =>
    columns.map(({ sample, range: [low, high] }) => thousandths((sample[i] - low) / (high - low))),
  );
}

export function pairOf(names: readonly string[], columns: readonly Sampled[]): ChartData['pair'] {
  return {
    names,
    ranges: columns.map(({ range }) => range),
    points: scattered(columns, SAMPLE_SIZE).filter((point) => point.every((x) => x >= 0 && x <= 1000)),
  };
}
