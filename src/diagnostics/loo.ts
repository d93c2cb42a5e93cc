/** Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017). */
import { sum, variance } from '../numbers.js';
import { smoothTail, tailSize } from './pareto.js';
import type { Estimate } from './results.js';

export interface Loo {
  /** For each observation, the log of its density as the others predict it. */
  readonly pointwise: readonly number[];
  /** NaN where no tail could be fitted. */
  readonly paretoK: readonly number[];
  /** The effective number of parameters. */
  readonly pLoo: number;
  readonly draws: number;
}

/** The largest k̂ that this many draws can be trusted with. */
export const paretoLimit = (draws: number): number => Math.min(0.7, 1 - 1 / Math.log10(draws));

/** The total of a value for each observation, with the error that comes of having only these observations. */
export const totalOf = (pointwise: readonly number[]): Estimate => ({
  estimate: sum(pointwise),
  standardError: Math.sqrt(pointwise.length * variance(pointwise)),
});

/** The difference of two models' totals, paired by observation. As in ArviZ, its variance has the divisor n. */
export function differenceOf(pointwise: readonly number[], other: readonly number[]): Estimate {
  const { estimate, standardError } = totalOf(pointwise.map((value, i) => value - other[i]));
  return { estimate, standardError: standardError * Math.sqrt(1 - 1 / pointwise.length) };
}

/** Moves the `count` largest values to the end, in no order (Hoare's selection). */
function selectLargest(values: Float64Array, count: number): void {
  const place = values.length - count;
  for (let [low, high] = [0, values.length - 1]; low < high; ) {
    const pivot = values[place];
    let [i, j] = [low, high];
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      const moved = values[i];
      values[i++] = values[j];
      values[j--] = moved;
    }
    if (j < place) low = i;
    if (place < i) high = j;
  }
}

/** Leaving an observation out weights each draw by one over its likelihood. It overwrites `values`. */
function leaveOut(values: Float64Array, efficiency: number): { elpd: number; fitted: number; k: number } {
  const draws = values.length;
  const logRatios = values;
  let least = Infinity;
  for (let i = 0; i < draws; i++) {
    logRatios[i] = -values[i];
    least = Math.min(least, logRatios[i]);
  }
  if (!Number.isFinite(least)) return { elpd: Number.NaN, fitted: Number.NaN, k: Number.NaN };
  const size = tailSize(draws, efficiency);
  selectLargest(logRatios, size + 1);
  const top = logRatios.subarray(draws - size - 1).sort();
  const tail = smoothTail(top, size);
  // Sums of the weights, of weight × likelihood and of the likelihood, each over its largest possible term.
  let [weights, weighted, likelihoods] = [0, 0, 0];
  for (let i = 0, firstSmoothed = draws - size; i < draws; i++) {
    const logWeight = i < firstSmoothed ? logRatios[i] : tail.logRatios[i - firstSmoothed];
    weights += Math.exp(logWeight - top[size]);
    weighted += i < firstSmoothed ? 1 : Math.exp(logWeight - logRatios[i]);
    likelihoods += Math.exp(least - logRatios[i]);
  }
  const isConstant = top[size] - least < 1e-9;
  return {
    elpd: Math.log(weighted / weights) - top[size],
    fitted: Math.log(likelihoods / draws) - least,
    k: isConstant ? 0 : tail.k,
  };
}

/** `logLikelihoods` gives each observation's at every draw, and is overwritten. `ess` is that of all the run's draws. */
export function looOf(logLikelihoods: Iterable<Float64Array>, ess: number): Loo | undefined {
  const [pointwise, paretoK]: number[][] = [[], []];
  let [pLoo, draws] = [0, 0];
  for (const values of logLikelihoods) {
    draws = values.length;
    const { elpd, fitted, k } = leaveOut(values, ess / draws || 1);
    pointwise.push(elpd);
    paretoK.push(k);
    pLoo += fitted - elpd;
  }
  return pointwise.length > 0 ? { pointwise, paretoK, pLoo, draws } : undefined;
}
