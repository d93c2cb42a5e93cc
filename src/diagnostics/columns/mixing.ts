/** R-hat and the effective sample size of a set of series, as in Vehtari et al. (2021), Bayesian Analysis 16(2). */

import { variance } from '../../numbers.js';

/** Series of equal length: here, the two halves of every copy. */
export interface Moments {
  readonly length: number;
  readonly means: Float64Array;
  /** The mean of the series' variances, with divisor `length`. */
  readonly within: number;
}

export interface Series extends Moments {
  /** The mean of the series' autocovariances, with divisor `length`. Cheapest when asked for in rising order. */
  autocovariance(lag: number): number;
}

/** From each series' sum, and the sum of squares of them all. The values must be roughly centred. */
export function momentsOf(sums: Float64Array, squares: number, length: number): Moments {
  const means = sums.map((sum) => sum / length);
  const within = (squares / length - means.reduce((sum, mean) => sum + mean * mean, 0)) / means.length;
  return { length, means, within: Math.max(within, 0) };
}

/** The estimate of the variance that counts the series' disagreement in: var⁺. */
export const pooledVariance = (series: Moments): number => series.within + variance(series.means);

export function rhat(series: Moments): number {
  const { length, within } = series;
  return length < 2 ? NaN : Math.sqrt(pooledVariance(series) / ((within * length) / (length - 1)));
}

/** The most that `size` draws are credited with, however antithetic they look. */
export const essCap = (size: number): number => size * Math.log10(size);

/** By Geyer's initial monotone sequence. It is NaN for constant series, and for those of under three draws. */
export function ess(series: Series): number {
  const { length, means, within } = series;
  const pooled = pooledVariance(series);
  if (length < 3 || !(pooled > 0)) return NaN;
  const correlation = (lag: number) => 1 - ((within * length) / (length - 1) - series.autocovariance(lag)) / pooled;
  let lag = 0;
  let even = 1;
  let pair = even + correlation(1);
  let least = Infinity;
  let sum = 0;
  while (lag < length - 5 && pair > 0) {
    least = Math.min(least, pair);
    sum += least;
    lag += 2;
    even = correlation(lag);
    pair = even + correlation(lag + 1);
  }
  // Where not one pair could be summed, R's posterior package takes the time to be 2.
  const time = lag === 0 ? 2 : 2 * sum - 1 + (pair >= 0 || even > 0 ? even : 0);
  const size = length * means.length;
  return Math.min(size / Math.max(time, 0), essCap(size));
}

/** The worse of two diagnostics. A discrete quantity can leave one undefined, and then the other stands. */
export const worseOf = (pick: (a: number, b: number) => number, a: number, b: number): number =>
  Number.isNaN(a) ? b : Number.isNaN(b) ? a : pick(a, b);
