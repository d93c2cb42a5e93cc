/**
 * Laplace's approximation on the bounded scale. The search fits its Gaussians on the unconstrained one, where a ridge is
 * bent, so they cover only a short stretch of it. Importance sampling would take many rounds to creep along the rest.
 */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { range } from '../../compiler/graph/shape.js';
import type { BatchEvaluator } from '../../engines/evaluator.js';
import { endToEnd } from '../../numbers.js';
import { fromBounded, toBounded } from '../../references/bounded.js';
import { toTarget } from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import { asMatrix, factorProduct } from '../fitting/covariance.js';
import { factorOfPrecision } from '../search/laplace.js';

/** In widths of the first Gaussian. */
const STEP = 0.1;
const MOST_WIDENING = 30;
/** That of a uniform law on (0, 1). */
const BOUNDS_PRECISION = 12;

/** The Gaussian with the curvature at the centre of `first`, in about dim²/2 calls; nothing if there is a wall close by. */
export async function gaussianByCurvature(evaluator: BatchEvaluator, axes: readonly number[], first: Gaussian) {
  const { dim } = evaluator;
  const pairs = range(dim).flatMap((i) => range(i + 1).map((j) => [i, j]));
  const points = [[], ...range(dim).map((i) => [i]), ...pairs].map((steps: number[]) => {
    const offset = range(dim).map((axis) => STEP * steps.filter((i) => i === axis).length);
    return fromBounded(axes, [...toTarget(first, offset)]);
  });
  const { logDensities } = await evaluator.evaluateRows(endToEnd(points), false);
  const [centre, ...heights] = logDensities.map((value, k) => value - toBounded(axes, points[k]).logJacobian);
  if (![centre, ...heights].every(Number.isFinite)) return undefined;
  const curvature = new Matrix(dim, dim);
  for (const [k, [i, j]] of pairs.entries()) {
    const value = (heights[i] + heights[j] - centre - heights[dim + k]) / STEP ** 2;
    curvature.set(i, j, value).set(j, i, value);
  }
  const { realEigenvalues, eigenvectorMatrix: turn } = new EigenvalueDecomposition(curvature, {
    assumeSymmetric: true,
  });
  const positive = Matrix.diag(realEigenvalues.map((value) => Math.max(Math.abs(value), MOST_WIDENING ** -2)));
  const bounded = asMatrix(first.factor, dim).subMatrixRow(axes);
  const precision = turn
    .mmul(positive)
    .mmul(turn.transpose())
    .add(bounded.transpose().mmul(bounded).mul(BOUNDS_PRECISION));
  const factor = factorOfPrecision(Float64Array.from(precision.to1DArray()), dim);
  return factor && { shift: first.shift, factor: factorProduct(first.factor, factor, dim) };
}
