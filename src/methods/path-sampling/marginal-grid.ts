/** Where the bins of a flattened parameter go, and the metric in each. The grid grows until it holds both tails. */

import { range } from '../../compiler/graph/shape.js';
import { BINS, binShares, integrate, meanExp, type PathSums } from '../../diagnostics/path-integral.js';
import { steepnessWeights } from '../../engines/compiled/observations.js';
import { clamp, cumulativeSums, mean, median, sum } from '../../numbers.js';
import { indexWithin } from '../../tempering/schedule.js';
import type { MarginalDesign } from './marginal-walk.js';

export interface Grid extends Pick<MarginalDesign, 'low' | 'width'> {
  /** The log marginal density at each knot, up to a constant, and the draws that it was estimated from. */
  readonly logP: Float64Array;
  readonly store: PathSums;
}

/** How far below its peak the log density is flattened, and how far the grid follows it. */
const FLAT_DEPTH = 7;
const GRID_DEPTH = 9;
const FEWEST_VISITS = 8;
/** The most that a grid grows at one end in a round, as a share of what was visited. */
const GROWTH = 0.4;
const EDGE_BINS = 8;

export const flattening = (logP: Float64Array): Float64Array =>
  logP.map((value) => Math.max(value - Math.max(...logP), -FLAT_DEPTH));

/** The knots between which the chains have been. */
export function visitedSpan({ visits }: PathSums): [number, number] {
  const bins = range(BINS).filter((k) => visits[k + 1] >= FEWEST_VISITS);
  return bins.length > 0 ? [bins[0], bins[bins.length - 1] + 1] : [0, BINS];
}

/** The fall of the log density for each bin, going outwards at each end of a span. */
function edgeFalls(logP: Float64Array, [first, last]: readonly [number, number]): [number, number] {
  const reach = Math.min(EDGE_BINS, last - first);
  return [(logP[first + reach] - logP[first]) / reach, (logP[last - reach] - logP[last]) / reach];
}

export const marksOf = (logP: Float64Array): [number, number] => {
  const reached = cumulativeSums(binShares(logP).slice(1, -1));
  return [indexWithin(reached, 0.01), indexWithin(reached, 0.99)];
};

/** A grid that ends where the density has fallen far enough, or is likely to have. `isComplete` if it was seen to. */
export function regridded(grid: Grid): { grid: Grid; isComplete: boolean } {
  const { logP, store } = grid;
  const [first, last] = visitedSpan(store);
  const falls = edgeFalls(logP, [first, last]);
  const top = Math.max(...logP.subarray(first, last + 1));
  const high = range(BINS + 1).filter((k) => k >= first && k <= last && logP[k] > top - GRID_DEPTH);
  const beyond = (knot: number, fall: number): number =>
    clamp((logP[knot] - top + GRID_DEPTH) / Math.max(fall, 1e-9), 1, GROWTH * (last - first) + 1);
  const from = high[0] - (high[0] === first ? beyond(first, falls[0]) : 1);
  const to = high[high.length - 1] + (high[high.length - 1] === last ? beyond(last, falls[1]) : 1);
  const ratio = (to - from) / BINS;

  const logPAt = (position: number): number => {
    if (position <= first) return logP[first] - (first - position) * Math.max(falls[0], 0);
    if (position >= last) return logP[last] - (position - last) * Math.max(falls[1], 0);
    const k = Math.floor(position);
    return logP[k] + (position - k) * (logP[k + 1] - logP[k]);
  };
  const guess = Float64Array.from(range(BINS + 1), (knot) => logPAt(from + knot * ratio));
  const visits = store.visits.map((_, bin) => {
    const old = Math.floor(from + (bin - 0.5) * ratio);
    return bin > 0 && bin <= BINS && old >= first && old < last ? store.visits[old + 1] * ratio : 0;
  });
  const moved = { visits, rises: visits.map((count, bin) => (count > 0 ? count * (guess[bin] - guess[bin - 1]) : 0)) };
  return {
    grid: { low: grid.low + from * grid.width, width: grid.width * ratio, logP: integrate(moved, guess), store: moved },
    isComplete: Math.max(logP[first], logP[last]) < top - FLAT_DEPTH,
  };
}

/** A point `x`, with the `gradient` there. */
type ObservedPoint = Readonly<Record<string, Float64Array>>;

const NEIGHBOURS = 64;

/** The median of a chi-squared variable with one degree of freedom. */
const MEDIAN_SQUARE = 0.455;

/** Each bin's widths, from the gradients at the points nearest to it. No one steep point decides. */
export function binScales(
  { low, width }: Grid,
  axis: number,
  points: readonly ObservedPoint[],
  fallback: Float64Array,
): Float64Array[] {
  const sorted = points.toSorted((a, b) => a.x[axis] - b.x[axis]);
  const places = sorted.map(({ x }) => x[axis]);
  return range(BINS + 2).map((bin) => {
    const middle = Math.round(indexWithin(places, low + (bin - 0.5) * width));
    const start = clamp(middle - NEIGHBOURS / 2, 0, Math.max(sorted.length - NEIGHBOURS, 0));
    const near = sorted.slice(start, start + NEIGHBOURS);
    return fallback.map((widest, i) => {
      const squares = near.map(({ gradient }) => gradient[i] ** 2);
      const capped = steepnessWeights(squares).map((weight, k) => weight * squares[k]);
      return Math.min(1 / Math.sqrt(mean(capped)), widest);
    });
  });
}

/** The width of the axis with the rest held fixed, from the spread of the slope within bins. */
export function conditionalWidth({ low, width, logP }: Grid, axis: number, points: readonly ObservedPoint[]): number {
  const deviations = points.map(({ x, gradient }) => {
    const k = clamp(Math.floor((x[axis] - low) / width), 0, BINS - 1);
    return (gradient[axis] - (logP[k + 1] - logP[k]) / width) ** 2;
  });
  return Math.sqrt(MEDIAN_SQUARE / median(deviations));
}

/** The mass below each knot of a span, and the whole. Beyond the span the tails are taken to be exponential. */
export function massesBelow(logP: Float64Array, span: readonly [number, number]): { below: number[]; total: number } {
  const top = Math.max(...logP.subarray(span[0], span[1] + 1));
  const inside = logP.map((value, knot) => (knot < span[0] || knot > span[1] ? -Infinity : value - top));
  const tails = edgeFalls(logP, span).map((fall, end) =>
    fall > 0 && inside[span[end]] < -FLAT_DEPTH ? Math.exp(inside[span[end]]) / fall : 0,
  );
  const masses = range(span[1] - span[0]).map((k) => meanExp(inside[span[0] + k], inside[span[0] + k + 1]));
  return { below: cumulativeSums(masses).map((mass) => mass + tails[0]), total: sum(masses) + sum(tails) };
}
