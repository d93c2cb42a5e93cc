/** What a pool of draws says about the target: each coordinate's scales, and the coordinates to learn in. */

import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { range } from '../../compiler/graph/shape.js';
import type { Profile } from '../../networks/energy.js';
import { mean } from '../../numbers.js';
import type { Mixture } from '../../references/components.js';
import { type Coordinates, identityCoordinates } from '../../references/coordinates.js';
import type { Draws } from '../../swaps/kind.js';
import { drawsByMode, modesIn } from './modes.js';
import { convertPool, type Pool, poolColumn, poolPoints } from './pool.js';

/** Below this share of its gradient's variance left by a straight line, a coordinate counts as Gaussian. */
const GAUSSIAN_RESIDUAL = 1e-3;

function covariance(a: Float64Array, b: Float64Array): number {
  const [meanA, meanB] = [mean(a), mean(b)];
  let total = 0;
  for (let row = 0; row < a.length; row++) total += (a[row] - meanA) * (b[row] - meanB);
  return total / a.length;
}

/**
 * A coordinate is an independent Gaussian exactly when its gradient is a straight line in it. The line then gives its
 * mean and variance with no Monte Carlo error, however poorly the draws have mixed.
 */
function describeCoordinate(x: Float64Array, gradient: Float64Array) {
  const [variance, cross, gradientVariance] = [
    covariance(x, x),
    covariance(x, gradient),
    covariance(gradient, gradient),
  ];
  const gaussian = cross < 0 && 1 - cross ** 2 / (variance * gradientVariance) < GAUSSIAN_RESIDUAL;
  if (gaussian) {
    const fitted = -variance / cross;
    return { gaussian, mean: mean(x) + fitted * mean(gradient), variance: fitted, modeVariance: fitted };
  }
  // A coordinate that never moved still needs a scale.
  const total = variance > 0 ? variance : 1;
  const curvature = mean(gradient.map((slope) => slope * slope));
  return { gaussian, mean: mean(x), variance: total, modeVariance: Math.min(total, 1 / curvature) };
}

export function profileOf(pool: Pool): Profile {
  const all = range(pool.dim);
  const coordinates = all.map((i) => describeCoordinate(poolColumn(pool, i), poolColumn(pool, pool.dim + i)));
  const active = all.filter((i) => !coordinates[i].gaussian);
  return {
    mean: coordinates.map((each) => each.mean),
    variance: coordinates.map((each) => each.variance),
    modeVariance: coordinates.map((each) => each.modeVariance),
    // A network needs an input.
    active: active.length > 0 ? active : [0],
  };
}

/** A dense factor costs dim² in every evaluation, so it is kept for strong correlations in few dimensions. */
const MOST_DENSE = 100;
const STRONG_CORRELATION = 0.5;
const RIDGE = 1e-6;

/** Coordinates in which the pool has mean 0 and variance 1, and is uncorrelated if it was far from that. */
export function whitening(pool: Pool): Coordinates {
  const { mean, variance } = profileOf(pool);
  const diagonal = { shift: Float64Array.from(mean), factor: Float64Array.from(variance, Math.sqrt) };
  if (pool.dim > MOST_DENSE) return diagonal;
  const columns = range(pool.dim).map((i) => poolColumn(pool, i));
  const sds = columns.map((column) => Math.sqrt(covariance(column, column)));
  const correlation = Matrix.eye(pool.dim).mul(1 + RIDGE);
  let strongest = 0;
  for (const i of range(pool.dim)) {
    for (const j of range(i)) {
      const value = covariance(columns[i], columns[j]) / (sds[i] * sds[j]) || 0;
      correlation.set(i, j, value).set(j, i, value);
      strongest = Math.max(strongest, Math.abs(value));
    }
  }
  if (strongest < STRONG_CORRELATION) return diagonal;
  const lower = new CholeskyDecomposition(correlation).lowerTriangularMatrix.mulColumnVector([...diagonal.factor]);
  return { shift: diagonal.shift, factor: Float64Array.from(lower.to1DArray()) };
}

/** `pool` is in the coordinates `from`. */
export const describeDraws = (pool: Pool, from: Coordinates, found: { modes: Mixture; logZ: number }): Draws => ({
  dim: pool.dim,
  modeCount: found.modes.weights.length,
  modes: (most, to = from) =>
    drawsByMode(modesIn(found.modes, to), poolPoints(convertPool(pool, from, to)), found.logZ, most),
  profile: (coordinates) => profileOf(coordinates ? convertPool(pool, from, coordinates) : pool),
  whitening: () => whitening(convertPool(pool, from, identityCoordinates(pool.dim))),
});
