/** Fits the sampler's coordinates to draws, and to their gradients if they have them. */

import { steepnessWeights } from '../../engines/compiled/observations.js';
import type { TargetDraws } from '../../engines/engine.js';
import { dot, mean } from '../../numbers.js';
import {
  type Coordinates,
  fromTarget,
  gradientFromTarget,
  identityCoordinates,
  inverseFactor,
} from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import type { Mode } from '../search/approximate.js';
import {
  addOuterProduct,
  asMatrix,
  denseOnlyIfCorrelated,
  factorProduct,
  gaussianWithCovariance,
  gaussianWithRoot,
  MOST_DENSE_DIM,
} from './covariance.js';
import { gaussianOf, meanOver, unweighted, type Weighted } from './mixture.js';
import { AUTOCORRELATION } from './refit.js';

/** Draws of a black box for each independent one, roughly. */
const SWEEP_AUTOCORRELATION = 2;

/** One Gaussian over all the draws, which are in coordinates where a mode is about as wide as N(0, I). */
export function bulkOf(draws: readonly Weighted[], dense: boolean): Gaussian {
  const shift = draws[0].z.map((_, i) => meanOver(draws, ({ z }) => z[i]));
  return gaussianOf(
    draws,
    { ...identityCoordinates(shift.length), shift },
    dense ? AUTOCORRELATION * shift.length : 1,
    dense,
  );
}

/** Coordinates in which E[g·gᵀ], the precision within a mode however many there are, is the identity. */
function fromGradients(
  points: TargetDraws['points'],
  gradients: TargetDraws['points'],
  current: Coordinates,
): Coordinates {
  const dim = current.shift.length;
  const dense = dim > 1 && dim <= MOST_DENSE_DIM;
  const bulk = bulkOf(unweighted(points.map((x) => fromTarget(current, x))), false);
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
  const shift = points[0].map((_, i) => mean(points.map((x) => x[i])));
  if (!dense) return { shift, factor: factorProduct(current.factor, inverseRoot, dim) };
  const root = asMatrix(current.factor, dim).mmul(asMatrix(inverseRoot, dim).transpose());
  return denseOnlyIfCorrelated(gaussianWithRoot(shift, root), points.length / AUTOCORRELATION);
}

/** Without gradients, one mode gives its draws' covariance. With more modes that would span the gaps between them. */
export function fitCoordinates(
  { points, gradients }: TargetDraws,
  modes: readonly Mode[],
  current: Coordinates,
): Coordinates {
  const dim = current.shift.length;
  const spread = () => gaussianOf(unweighted(points), current, 4 * dim, dim > 1 && dim <= MOST_DENSE_DIM);
  const fitted = gradients
    ? fromGradients(points, gradients, current)
    : modes.length > 1
      ? denseOnlyIfCorrelated(modes[0].gaussian)
      : denseOnlyIfCorrelated(spread(), points.length / SWEEP_AUTOCORRELATION);
  return [...fitted.shift, ...fitted.factor].every(Number.isFinite) ? fitted : current;
}
