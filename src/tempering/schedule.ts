/** Where the levels go: at equal steps of cumulative rejection. */

import { range } from '../compiler/graph/shape.js';
import { chooser, cumulativeSums } from '../numbers.js';
import type { Spacing } from '../paths/path.js';

export const evenSchedule = (chains: number, spacing: Spacing): number[] =>
  range(chains).map((level) => spacing.fromUnit(level / (chains - 1)));

/** About twice the barrier gives the most round trips for the work. */
export const chainsForBarrier = (barrier: number): number => Math.max(3, Math.round(2 * barrier) + 2);

/** The `n`-th of a sequence of indices that is evenly spread, in any run of it, in proportion to `shares`. */
export const spreadIndex = (shares: readonly number[], n: number): number => chooser(shares)((n * 0.618034) % 1);

/** The fractional index at which an increasing list reaches `value`. */
export function indexWithin(increasing: readonly number[], value: number): number {
  const above = increasing.findIndex((entry) => entry >= value);
  if (above <= 0) return above === 0 ? 0 : increasing.length - 1;
  return above - (increasing[above] - value) / (increasing[above] - increasing[above - 1]);
}

/** The inverse of `indexWithin`, for any list. */
export const valueAt = (values: readonly number[], index: number): number =>
  values[Math.floor(index)] + (index % 1) * (values[Math.ceil(index)] - values[Math.floor(index)]);

/** The monotone cubic of Fritsch and Butland (1984) through increasing points. */
function monotoneCurve(xs: readonly number[], ys: readonly number[]): (x: number) => number {
  const secants = range(xs.length - 1).map((i) => (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]));
  const slopes = xs.map((_, i) => 2 / (1 / (secants[i - 1] ?? secants[i]) + 1 / (secants[i] ?? secants[i - 1])));
  return (x) => {
    const index = indexWithin(xs, x);
    const i = Math.min(Math.floor(index), xs.length - 2);
    const t = index - i;
    const bend = t * (1 - t) * ((1 - t) * (slopes[i] - secants[i]) - t * (slopes[i + 1] - secants[i]));
    return ys[i] + (xs[i + 1] - xs[i]) * (t * secants[i] + bend);
  };
}

/** Keeps levels apart where no swap was rejected. */
const LEAST_REJECTION = 1e-3;

export function equalisedSchedule(
  schedule: readonly number[],
  rejection: readonly number[],
  chains: number,
  spacing: Spacing,
): number[] {
  const passed = cumulativeSums(rejection.map((rate) => rate + LEAST_REJECTION));
  const unitAt = monotoneCurve(passed, schedule.map(spacing.toUnit));
  const barrier = passed[passed.length - 1];
  const inner = range(chains - 2).map((n) => spacing.fromUnit(unitAt((barrier * (n + 1)) / (chains - 1))));
  return [0, ...inner, 1];
}
