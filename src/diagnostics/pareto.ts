/** The Pareto k̂ of importance ratios (Vehtari, Simpson, Gelman, Yao and Gabry, 2024). Above 0.7 they are unreliable. */

import { mean, sum } from '../numbers.js';

/** The shape of a generalised Pareto law for rising excesses, by the method of Zhang and Stephens (2009). */
function paretoShape(excesses: readonly number[]): number {
  const n = excesses.length;
  const quartile = excesses[Math.max(Math.round(n / 4) - 1, 0)];
  const shapeAt = (theta: number): number => mean(excesses.map((x) => Math.log1p(-theta * x)));
  const points = 30 + Math.floor(Math.sqrt(n));
  const thetas = Array.from(
    { length: points },
    (_, j) => 1 / excesses[n - 1] + (1 - Math.sqrt(points / (j + 0.5))) / (3 * quartile),
  );
  const profile = thetas.map((theta) => n * (Math.log(-theta / shapeAt(theta)) - shapeAt(theta) - 1));
  const weights = profile.map((value) => Math.exp(value - Math.max(...profile)));
  return shapeAt(sum(thetas.map((theta, j) => theta * weights[j])) / sum(weights));
}

/** NaN if the largest ratios are too few, or tied. */
export function paretoK(logRatios: readonly number[]): number {
  const sorted = logRatios.toSorted((a, b) => a - b);
  const size = Math.floor(Math.min(sorted.length / 5, 3 * Math.sqrt(sorted.length)));
  if (size < 5) return Number.NaN;
  const [threshold, ...tail] = sorted.slice(-size - 1).map((value) => Math.exp(value - sorted[sorted.length - 1]));
  return paretoShape(tail.map((ratio) => ratio - threshold));
}
