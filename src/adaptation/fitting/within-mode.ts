/** Learns the mean and the covariance of one mode from its draws and their gradients. */

import type { Evaluation } from '../../engines/evaluator.js';
import { sum } from '../../numbers.js';
import { fromTarget, gradientFromTarget, identityCoordinates, toTarget } from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import { plus } from '../search/climb.js';
import { addOuterProduct, factorProduct, gaussianWithCovariance, MOST_DENSE_DIM } from './covariance.js';
import { gaussianOf, logDensitiesUnder, unweighted } from './mixture.js';

/** A draw u and the gradient g there, in coordinates where the mode is thought to be N(0, I). */
interface Draw {
  readonly u: Float64Array;
  readonly g: Float64Array;
}

type Fit = (draws: readonly Draw[], dense: boolean) => Gaussian;

const plainMoments: Fit = (draws, dense) => {
  const dim = draws[0].u.length;
  return gaussianOf(unweighted(draws.map(({ u }) => u)), identityCoordinates(dim), dense ? 2 * dim : 4, dense);
};

/**
 * By Stein's identities, E g = 0 and E u·gᵀ = −I, so the moments are E r and I + E u·rᵀ with r = u + g. That is 0 for
 * N(0, I), so a nearly Gaussian mode is learned from far fewer draws. The identities fail at a hard edge.
 */
const steinMoments: Fit = (draws, dense) => {
  const dim = draws[0].u.length;
  const weight = 1 / draws.length;
  let mean: Float64Array = new Float64Array(dim);
  const covariance = new Float64Array(dense ? dim * dim : dim);
  for (const { u, g } of draws) {
    const r = plus(u, 1, g);
    mean = plus(mean, weight, r);
    // (u + r)(u + r)ᵀ − g·gᵀ is twice u·rᵀ + r·uᵀ.
    addOuterProduct(covariance, weight / 4, plus(u, 1, r));
    addOuterProduct(covariance, -weight / 4, g);
  }
  addOuterProduct(covariance, -1, mean);
  for (let i = 0; i < dim; i++) covariance[dense ? i * (dim + 1) : i] += 1;
  return gaussianWithCovariance(mean, covariance);
};

const FEWEST_DRAWS = 32;

/** The estimate that does best on the half of the draws that it has not seen; `current`, if none does better. */
export function learnedGaussian(current: Gaussian, evaluations: readonly Evaluation[]): Gaussian {
  if (evaluations.length < FEWEST_DRAWS) return current;
  const dim = current.shift.length;
  const draws = evaluations.map(({ x, gradient }) => ({
    u: fromTarget(current, x),
    g: gradientFromTarget(current, gradient),
  }));
  const half = draws.length >> 1;
  const heldOut = draws.slice(half).map(({ u }) => u);
  const score = (gaussian: Gaussian): number =>
    sum(logDensitiesUnder({ weights: [1], components: [gaussian] }, heldOut));
  let [best, highest] = [identityCoordinates(dim), score(identityCoordinates(dim))];
  for (const dense of dim > 1 && dim <= MOST_DENSE_DIM ? [false, true] : [false]) {
    for (const estimate of [steinMoments, plainMoments]) {
      const height = score(estimate(draws.slice(0, half), dense));
      if (!(height > highest + 1)) continue;
      const whole = estimate(draws, dense);
      if (Number.isFinite(score(whole))) [best, highest] = [whole, height];
    }
  }
  return { shift: toTarget(current, best.shift), factor: factorProduct(current.factor, best.factor, dim) };
}
