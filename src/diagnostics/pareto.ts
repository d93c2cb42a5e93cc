/** Pareto smoothing of importance ratios (Vehtari, Simpson, Gelman, Yao and Gabry, 2024). Above k̂ = 0.7 they are unreliable. */

import { sum } from '../numbers.js';

/** A generalised Pareto law for rising excesses, by the method of Zhang and Stephens (2009). */
function fitPareto(excesses: Float64Array): { shape: number; scale: number } {
  const n = excesses.length;
  const quartile = excesses[Math.max(Math.round(n / 4) - 1, 0)];
  const shapeAt = (theta: number): number => {
    let total = 0;
    for (let i = 0; i < n; i++) total += Math.log1p(-theta * excesses[i]);
    return total / n;
  };
  const points = 30 + Math.floor(Math.sqrt(n));
  const thetas = Array.from(
    { length: points },
    (_, j) => 1 / excesses[n - 1] + (1 - Math.sqrt(points / (j + 0.5))) / (3 * quartile),
  );
  const profile = thetas.map((theta) => {
    const shape = shapeAt(theta);
    return n * (Math.log(-theta / shape) - shape - 1);
  });
  const peak = Math.max(...profile);
  const weights = profile.map((value) => Math.exp(value - peak));
  const theta = sum(thetas.map((each, j) => each * weights[j])) / sum(weights);
  const shape = shapeAt(theta);
  return { shape, scale: -shape / theta };
}

const FEWEST_IN_TAIL = 5;

/** How many of `count` ratios make the tail, if each is worth `efficiency` of an independent one. */
export const tailSize = (count: number, efficiency = 1): number =>
  Math.floor(Math.min(count / 5, 3 * Math.sqrt(count / efficiency)));

/** The law of the `size` largest of some rising log ratios, in units of the largest. */
function fitTail(sorted: Float64Array, size: number) {
  const ratios = sorted.subarray(-size - 1).map((value) => Math.exp(value - sorted[sorted.length - 1]));
  return { threshold: ratios[0], ...fitPareto(ratios.subarray(1).map((ratio) => ratio - ratios[0])) };
}

/** NaN if the largest ratios are too few, or tied. */
export function paretoK(logRatios: readonly number[]): number {
  const size = tailSize(logRatios.length);
  return size < FEWEST_IN_TAIL ? Number.NaN : fitTail(Float64Array.from(logRatios).sort(), size).shape;
}

/**
 * For rising log ratios, gives k̂ and what takes the place of the `size` largest: the quantiles of their fitted law, as
 * logarithms. If no law can be fitted, k̂ is NaN and they stay as they are.
 */
export function smoothTail(sorted: Float64Array, size: number): { k: number; logRatios: Float64Array } {
  const tail = sorted.subarray(sorted.length - size);
  const fit = size < FEWEST_IN_TAIL ? undefined : fitTail(sorted, size);
  if (!fit || !Number.isFinite(fit.shape)) return { k: Number.NaN, logRatios: tail };
  // The paper's weak prior: ten more ratios, with a shape of ½.
  const k = (size * fit.shape + 5) / (size + 10);
  const quantile = (p: number): number => fit.threshold + (fit.scale * Math.expm1(-k * Math.log1p(-p))) / k;
  return { k, logRatios: tail.map((_, i) => tail[size - 1] + Math.min(0, Math.log(quantile((i + 0.5) / size)))) };
}
