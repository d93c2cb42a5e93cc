/** Chooses the coordinates and the reference of the linear path: first from the modes alone, then from draws too. */

import { range } from '../../compiler/graph/shape.js';
import { logAddExp } from '../../diagnostics/counters.js';
import { type Pool, steepnessWeights } from '../../engines/compiled/observations.js';
import type { LinearDesign } from '../../paths/linear.js';
import {
  type Coordinates,
  fromTarget,
  gradientFromTarget,
  identityCoordinates,
  inverseFactor,
  isDense,
} from '../../references/coordinates.js';
import type { Gaussian, GaussianMixture } from '../../references/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import type { ContinuousTarget } from '../../targets/target.js';
import type { Mode } from '../search/approximate.js';
import { dot } from '../search/climb.js';
import { envelope } from '../search/starts.js';
import {
  addOuterProduct,
  asMatrix,
  covarianceOf,
  denseOnlyIfCorrelated,
  factorProduct,
  gaussianWithCovariance,
  gaussianWithRoot,
  MOST_DENSE_DIM,
  marginalSds,
} from './covariance.js';
import { listedModes, NO_COMPONENTS, unvisited } from './coverage.js';
import { coveringRareModes } from './marginals.js';
import { fitMixture, logDensitiesUnder, type MixtureStart } from './mixture.js';

/** The weights of the wide part of the reference, and of one Gaussian over all the draws, which joins the components. */
const WIDE_WEIGHT = 0.05;
const BULK_WEIGHT = 0.05;
/** Draws in a pool for each independent one, roughly. */
const AUTOCORRELATION = 4;
const MOST_DENSE_COMPONENT_DIM = 16;
/** In more dimensions, a few tiles fit little better than one, and cover rare combinations far worse. */
const MOST_TILED_DIM = 24;
/** What the bulk counts for when a mixture is judged: a draw that only the bulk covers is renewed very seldom. */
const JUDGED_BULK_WEIGHT = 1e-6;

const largestVarianceRatio = (wide: Float64Array, narrow: Float64Array): number =>
  wide.reduce((most, sd, i) => Math.max(most, (sd / narrow[i]) ** 2), 1);

/** Tempering from the prior, and from a Gaussian that covers the modes wherever there is no prior. */
export function wideDesign(modes: readonly Mode[], priorSpread?: Float64Array): LinearDesign {
  const cover = envelope(modes);
  const spread = cover.factor.map((sd, i) => priorSpread?.[i] || sd);
  return {
    coordinates: denseOnlyIfCorrelated(modes[0].gaussian),
    reference: { usesPrior: true, cover, fitted: NO_COMPONENTS },
    varianceRatio: Math.min(largestVarianceRatio(spread, modes[0].peak.factor), 1e16),
  };
}

/** One Gaussian over all the points, which are in coordinates where a mode is about as wide as N(0, I). */
function bulkOf(points: readonly Float64Array[], dense: boolean): Gaussian {
  const dim = points[0].length;
  const shift = points[0].map((_, i) => points.reduce((sum, point) => sum + point[i], 0) / points.length);
  const components = [{ ...identityCoordinates(dim), shift }];
  const confidence = dense ? AUTOCORRELATION * dim : 1;
  return fitMixture(points, { weights: [1], components, dense, confidence, weightConfidence: 0 }, 1).components[0];
}

/** Coordinates in which E[g·gᵀ], the precision within a mode however many there are, is the identity. */
function fitCoordinates({ points, gradients }: Pool, current: Coordinates): Coordinates {
  const dim = current.shift.length;
  const dense = dim > 1 && dim <= MOST_DENSE_DIM;
  const bulk = bulkOf(
    points.map((x) => fromTarget(current, x)),
    false,
  );
  const slopes = gradients.map((gradient) => gradientFromTarget(current, gradient));
  const weights = steepnessWeights(slopes.map((slope) => dot(slope, slope)));
  const precision = new Float64Array(dense ? dim * dim : dim);
  for (const [k, slope] of slopes.entries()) addOuterProduct(precision, weights[k] / slopes.length, slope);
  const noise = (AUTOCORRELATION * dim) / (AUTOCORRELATION * dim + points.length);
  for (let i = 0; i < dim; i++) {
    // The spread of the points bounds the width where the density is flat between hard edges.
    const at = dense ? i * (dim + 1) : i;
    precision[at] = Math.max(precision[at], 0.25 / bulk.factor[i] ** 2);
    for (let j = 0; dense && j < i; j++) precision[i * dim + j] *= 1 - noise;
  }
  const inverseRoot = inverseFactor(gaussianWithCovariance(bulk.shift, precision));
  const shift = points[0].map((_, i) => points.reduce((sum, x) => sum + x[i], 0) / points.length);
  if (!dense) return { shift, factor: factorProduct(current.factor, inverseRoot, dim) };
  const root = asMatrix(current.factor, dim).mmul(asMatrix(inverseRoot, dim).transpose());
  return denseOnlyIfCorrelated(gaussianWithRoot(shift, root), points.length / AUTOCORRELATION);
}

/** The mixtures worth trying: one Gaussian, one for each mode, and a few that tile the points. */
function candidates(points: readonly Float64Array[], bulk: Gaussian, modes: GaussianMixture): MixtureStart[] {
  const dim = bulk.shift.length;
  const kinds = (mostDim: number): boolean[] => (dim > 1 && dim <= mostDim ? [false, true] : [false]);
  const tiling = (count: number, dense: boolean): MixtureStart => ({
    weights: range(count).fill(1 / count),
    components: range(count).map((k) => ({
      ...bulk,
      shift: count === 1 ? bulk.shift : points[Math.floor(((k + 0.5) * 0.618 * points.length) % points.length)],
    })),
    dense,
    confidence: dense ? AUTOCORRELATION * dim : AUTOCORRELATION,
    weightConfidence: 0,
  });
  const seeded = (dense: boolean): MixtureStart => ({
    ...modes,
    dense,
    confidence: 4 * dim + 10,
    weightConfidence: 0.3,
  });
  return [
    ...kinds(MOST_DENSE_DIM).map((dense) => tiling(1, dense)),
    ...(modes.weights.length > 1 ? kinds(MOST_DENSE_COMPONENT_DIM).map(seeded) : []),
    ...(dim <= MOST_TILED_DIM
      ? [3, 7].map((count) => tiling(count, dim > 1 && dim <= MOST_DENSE_COMPONENT_DIM / 2))
      : []),
  ];
}

const iterationsFor = ({ weights, weightConfidence }: MixtureStart): number =>
  weights.length === 1 ? 1 : weightConfidence > 0 ? 2 : 8;

/**
 * Rényi's divergence of order 1.5 from the target to a mixture, up to a constant. Unlike a mean
 * log density it heeds the draws that are worst covered, and those are the ones that a ladder is slow to renew.
 */
function misfit(
  mixture: GaussianMixture,
  bulk: Gaussian,
  points: readonly Float64Array[],
  logDensities: readonly number[],
) {
  const whole = { weights: [...mixture.weights, JUDGED_BULK_WEIGHT], components: [...mixture.components, bulk] };
  const halves = logDensitiesUnder(whole, points).map((logDensity, i) => (logDensities[i] - logDensity) / 2);
  // The worst few are left out, so that no single draw decides.
  const kept = halves.sort((a, b) => a - b).slice(0, Math.ceil(0.98 * halves.length));
  return 2 * kept.reduce(logAddExp);
}

/**
 * The candidate that should give the most round trips for the work. Half the copies fit each, and the other half judge
 * it. The barrier grows as the root of the misfit, and the work for a round trip as the barrier's square.
 */
function bestCandidate(
  target: ContinuousTarget,
  pool: Omit<Pool, 'gradients'>,
  starts: MixtureStart[],
  bulk: Gaussian,
) {
  const half = <T>(all: readonly T[], parity: number): T[] => all.filter((_, i) => i % 2 === parity);
  const misfits = starts.map((start) => {
    const fitted = fitMixture(half(pool.points, 0), start, iterationsFor(start));
    return misfit(fitted, bulk, half(pool.points, 1), half(pool.logDensities, 1));
  });
  const least = Math.min(...misfits.filter(Number.isFinite));
  const { dim } = target;
  const otherWork = densityCost(target) + 30 * dim + 300;
  const work = starts.map(({ weights, dense }, k) => {
    const ownWork = (weights.length + 1) * (15 + dim * (dense ? dim + 2 : 3));
    return (otherWork + ownWork) * (1 + Math.sqrt(misfits[k] - least + 0.1)) ** 2 || Infinity;
  });
  return starts[work.indexOf(Math.min(...work))];
}

export const fittedDesign = (target: ContinuousTarget, pool: Pool, modes: readonly Mode[], current: Coordinates) =>
  designIn(fitCoordinates(pool, current), target, pool, modes);

/** The reference that fits the pool, in coordinates that have been chosen. */
export function designIn(
  coordinates: Coordinates,
  target: ContinuousTarget,
  pool: Omit<Pool, 'gradients'>,
  modes: readonly Mode[],
) {
  const points = pool.points.map((x) => fromTarget(coordinates, x));
  const found = listedModes(modes, coordinates, points);
  const diagonalBulk = bulkOf(points, false);
  const start = bestCandidate(target, { ...pool, points }, candidates(points, diagonalBulk, found), diagonalBulk);
  const matched = fitMixture(points, start, iterationsFor(start));
  const [only, second] = matched.components;
  const fitted = second ? matched : { ...matched, components: [coveringRareModes(only, points)] };
  const extra = start.weightConfidence > 0 ? NO_COMPONENTS : unvisited(found, points);

  const dense = isDense(fitted.components[0]);
  const bulk = bulkOf(points, dense);
  const widened = { ...bulk, factor: bulk.factor.map((value) => value * (1 + 1 / Math.sqrt(target.dim))) };
  const weights = [...fitted.weights, ...extra.weights];
  const scale = (1 - WIDE_WEIGHT - BULK_WEIGHT) / weights.reduce((sum, weight) => sum + weight);
  const alike = (gaussian: Gaussian): Gaussian => gaussianWithCovariance(gaussian.shift, covarianceOf(gaussian, dense));
  const mixture = {
    weights: [...weights.map((weight) => weight * scale), BULK_WEIGHT],
    components: [...fitted.components, ...extra.components.map(alike), widened],
  };
  const componentSds = marginalSds(fitted.components[fitted.weights.indexOf(Math.max(...fitted.weights))]);
  const design: LinearDesign = {
    coordinates,
    reference: { usesPrior: true, cover: envelope(modes, pool.points), fitted: mixture },
    varianceRatio: largestVarianceRatio(componentSds, new Float64Array(target.dim).fill(1)),
  };
  return design;
}
