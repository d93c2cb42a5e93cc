/** Weighted draws, and the two steps of EM: sharing them out among components, and fitting a Gaussian to each share. */

import { type Mixture, mixtureDensity } from '../../references/components.js';
import type { Gaussian } from '../../references/gaussians.js';
import { addOuterProduct, covarianceOf, gaussianWithCovariance } from './covariance.js';

export interface Weighted {
  readonly z: Float64Array;
  /** How many draws it counts for. */
  readonly weight: number;
}

export interface Draw extends Weighted {
  /** The target's, up to a constant. */
  readonly logDensity: number;
  /** Whether it judges fits, and so takes no part in them. */
  readonly isHeldOut: boolean;
}

export const unweighted = (points: readonly Float64Array[]): Weighted[] => points.map((z) => ({ z, weight: 1 }));

export const totalWeight = (draws: readonly Weighted[]): number => draws.reduce((sum, { weight }) => sum + weight, 0);

export const meanOver = <D extends Weighted>(draws: readonly D[], value: (draw: D, i: number) => number): number =>
  draws.reduce((sum, draw, i) => sum + draw.weight * value(draw, i), 0) / totalWeight(draws);

export { mixtureDensity };

export const logDensitiesUnder = (mixture: Mixture, points: readonly Float64Array[]): number[] =>
  points.map(mixtureDensity(mixture));

/** For each point, the component with the greatest weighted density there, or 0 if the mixture has none. */
export function likeliestComponents(mixture: Mixture, points: readonly Float64Array[]): number[] {
  const terms = new Float64Array(mixture.weights.length);
  const density = mixtureDensity(mixture, terms);
  return points.map((z) => (Number.isFinite(density(z)) ? terms.indexOf(Math.max(...terms)) : 0));
}

const LEAST_LOG_SHARE = Math.log(0.01);

/** For each component, draws of its part of the target: the target times the component's share of the mixture. */
export function sharedOut(mixture: Mixture, draws: readonly Draw[]): Draw[][] {
  const terms = new Float64Array(mixture.weights.length);
  const density = mixtureDensity(mixture, terms);
  const parts = mixture.weights.map((): Draw[] => []);
  for (const draw of draws) {
    const whole = density(draw.z);
    for (let k = 0; k < terms.length; k++) {
      const logShare = terms[k] - whole;
      if (!(logShare > LEAST_LOG_SHARE)) continue;
      parts[k].push({ ...draw, weight: draw.weight * Math.exp(logShare), logDensity: draw.logDensity + logShare });
    }
  }
  return parts;
}

/** The Gaussian with the moments of the draws, shrunk towards `prior`, which counts for `confidence` draws. */
export function gaussianOf(draws: readonly Weighted[], prior: Gaussian, confidence: number, dense: boolean): Gaussian {
  const total = totalWeight(draws) + confidence;
  const shift = prior.shift.map((value) => (value * confidence) / total);
  for (const { z, weight } of draws) for (let i = 0; i < z.length; i++) shift[i] += (weight / total) * z[i];
  const covariance = covarianceOf(prior, dense).map((value) => (value * confidence) / total);
  const offset = new Float64Array(shift.length);
  for (const { z, weight } of draws) {
    for (let i = 0; i < z.length; i++) offset[i] = z[i] - shift[i];
    addOuterProduct(covariance, weight / total, offset);
  }
  return gaussianWithCovariance(shift, covariance);
}
