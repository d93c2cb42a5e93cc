/**
 * Path sampling's estimate of log z along an axis (Yao, Cademartori, Vehtari and Gelman, 2020). It rests on
 * d log z/da = E[∂ log q/∂a | a], which holds however the draws are spread over a, so that rounds can be pooled.
 * The axis has `BINS` equal bins between knots, and one more at each end for all that lies beyond.
 */
import { sum } from '../numbers.js';
import { jackknife } from './jackknife.js';
import { paretoK } from './pareto.js';
import type { Estimate } from './results.js';

export const BINS = 100;

/** For each bin, the outer two included: its draws, and the sum over them of ∂ log q/∂a times the bin's width. */
export type PathSums = Readonly<Record<'visits' | 'rises', Float64Array>>;

export const noSums = (): PathSums => ({ visits: new Float64Array(BINS + 2), rises: new Float64Array(BINS + 2) });

export const pooled = (earlier: PathSums, later: PathSums, weight = 1): PathSums => ({
  visits: later.visits.map((count, bin) => count + weight * earlier.visits[bin]),
  rises: later.rises.map((rise, bin) => rise + weight * earlier.rises[bin]),
});

/** log z at each knot, from `start` at the first. Over a bin with no draws it rises as `guess` does. */
export function integrate({ visits, rises }: PathSums, guess: Float64Array, start = 0): Float64Array {
  const curve = new Float64Array(BINS + 1).fill(start);
  for (let bin = 1; bin <= BINS; bin++) {
    curve[bin] = curve[bin - 1] + (visits[bin] > 0 ? rises[bin] / visits[bin] : guess[bin] - guess[bin - 1]);
  }
  return curve;
}

/** The mean of exp over a bin on which its argument is linear. */
export const meanExp = (from: number, to: number): number =>
  Math.abs(to - from) < 1e-9 ? Math.exp(from) : (Math.exp(to) - Math.exp(from)) / (to - from);

/** The share of the draws that each bin should have, if this is their log density at the knots. */
export function binShares(logDensity: Float64Array, outerWidths: readonly [number, number] = [0, 0]): number[] {
  const top = Math.max(...logDensity);
  const inner = Array.from({ length: BINS }, (_, k) => meanExp(logDensity[k] - top, logDensity[k + 1] - top));
  const [below, above] = [0, BINS].map((knot, end) => outerWidths[end] * Math.exp(logDensity[knot] - top));
  const total = below + sum(inner) + above;
  return [below, ...inner, above].map((mass) => mass / total);
}

const STRETCHES = 6;

/** The log of the draws' share over the share expected, on a few stretches of the axis that should each have as many. */
function logExcesses(visits: Float64Array, expected: readonly number[], stretchOf: readonly number[]): number[] {
  const within = (values: ArrayLike<number>, stretch?: number): number =>
    sum(stretchOf.map((own, bin) => (own >= 0 && own === (stretch ?? own) ? values[bin] : 0)));
  return [...new Set(stretchOf)]
    .filter((stretch) => stretch >= 0)
    .map((k) => Math.log(within(visits, k) / within(visits) / (within(expected, k) / within(expected))));
}

/**
 * The integral says how the draws should be spread, and their counts say how they were. This is the log ratio of the
 * two where it is most significant, which is 0 but for noise unless the density jumps or the chains lag.
 */
export function worstMismatch(
  units: readonly Float64Array[],
  spreadOf: (total: Float64Array) => { visits: Float64Array; expected: readonly number[] },
  total: Float64Array,
): Estimate {
  const { expected } = spreadOf(total);
  const stretchOf = expected.map((share, bin) =>
    share > 0 ? Math.floor(STRETCHES * (sum(expected.slice(0, bin)) + share / 2) * (1 - 1e-9)) : -1,
  );
  const excesses = jackknife(units, (part) => {
    const spread = spreadOf(part);
    return logExcesses(spread.visits, spread.expected, stretchOf);
  });
  const significance = ({ estimate, standardError }: Estimate): number => Math.abs(estimate) - 4 * (standardError || 0);
  const none = { estimate: 0, standardError: 0 };
  return excesses.reduce((worst, each) => (significance(each) > significance(worst) ? each : worst), none);
}

const RATIOS = 1500;
const HIGHEST_K = 0.7;
/** In log density. */
const WIDEST_SPAN = 1;

/**
 * The paper's stopping rule, k̂ < 0.7, on ratios whose logarithms are given at the knots. Alone it can pass while part
 * of the axis is starved, so the ratios must also span little.
 */
export function stoppingRule(logRatios: Float64Array, visits: Float64Array): { paretoK: number; isMet: boolean } {
  const inner = visits.subarray(1, BINS + 1);
  const total = sum(inner);
  const sample = [...inner].flatMap((count, k) => {
    const size = Math.round((RATIOS * count) / total);
    return Array.from(
      { length: size },
      (_, i) => logRatios[k] + ((i + 0.5) / size) * (logRatios[k + 1] - logRatios[k]),
    );
  });
  const k = paretoK(sample);
  const span = Math.max(...sample) - Math.min(...sample);
  return { paretoK: k, isMet: sample.length > 0 && !(k >= HIGHEST_K) && span < WIDEST_SPAN };
}
