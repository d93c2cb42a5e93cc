/**
 * Widens one Gaussian that has to stand for very many modes. Matching moments gives a rare mode far too little weight:
 * one with a twentieth of a coordinate's draws lies over four deviations out, and a ladder then almost never renews it.
 */

import { sum } from '../../numbers.js';
import { isDense } from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import { marginalSds } from './covariance.js';
import type { Weighted } from './mixture.js';

/** In widths of a mode. A coordinate with less spread than this has one lump, and is left as it is. */
const LUMPY_SD = 3;
/** In standard deviations. */
const BIN = 0.5;
const ITERATIONS = 100;
const DAMPING = 0.1;

/** The q that minimises ∫p²/q for the histogram p of standardised values. It has the moments of p²/q. */
function leastChiSquared(values: readonly (readonly [value: number, weight: number])[]): { mean: number; sd: number } {
  const bins = new Map<number, { count: number; sum: number }>();
  for (const [value, weight] of values) {
    const { count, sum } = bins.get(Math.round(value / BIN)) ?? { count: 0, sum: 0 };
    bins.set(Math.round(value / BIN), { count: count + weight, sum: sum + weight * value });
  }
  const lumps = [...bins.values()].map(({ count, sum }) => ({ count, at: sum / count }));
  let [mean, variance] = [0, 1];
  for (let iteration = 0; iteration < ITERATIONS; iteration++) {
    const logWeights = lumps.map(({ count, at }) => 2 * Math.log(count) + (at - mean) ** 2 / (2 * variance));
    const weights = logWeights.map((logWeight) => Math.exp(logWeight - Math.max(...logWeights)));
    const total = sum(weights);
    const moment = (power: number): number =>
      lumps.reduce((sum, { at }, k) => sum + (weights[k] / total) * (at - mean) ** power, 0);
    // The steps are short, since the weights of far lumps change steeply with the variance.
    [mean, variance] = [
      mean + DAMPING * moment(1),
      variance + DAMPING * (Math.min(moment(2), 2 * variance) - variance),
    ];
  }
  return { mean, sd: Math.sqrt(Math.max(variance, 1)) };
}

/** `draws` are in coordinates where a mode is about as wide as N(0, I). Correlations are kept. */
export function coveringRareModes(gaussian: Gaussian, draws: readonly Weighted[]): Gaussian {
  const { shift, factor } = gaussian;
  const sds = marginalSds(gaussian);
  const changes = [...sds].map((sd, i) =>
    sd > LUMPY_SD
      ? leastChiSquared(draws.map(({ z, weight }) => [(z[i] - shift[i]) / sd, weight]))
      : { mean: 0, sd: 1 },
  );
  const rowLength = isDense(gaussian) ? shift.length : 1;
  return {
    shift: shift.map((centre, i) => centre + changes[i].mean * sds[i]),
    factor: factor.map((value, k) => value * changes[Math.floor(k / rowLength)].sd),
  };
}
