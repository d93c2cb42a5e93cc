/** Gaussians as matrices, for fitting them on the host. */
import { CholeskyDecomposition, EigenvalueDecomposition, Matrix, QrDecomposition } from 'ml-matrix';
import type { Component } from '../../references/components.js';
import {
  type Coordinates,
  fromTarget,
  inverseFactor,
  isDense,
  logDeterminant,
  toTarget,
} from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import type { Shape } from '../../references/shapes.js';

/** Beyond this many dimensions every covariance is diagonal: a dense one costs too much to fit and to apply. */
export const MOST_DENSE_DIM = 400;

export const asMatrix = (values: Float64Array, dim: number): Matrix =>
  values.length > dim ? Matrix.from1DArray(dim, dim, [...values]) : Matrix.diag([...values]);

const flattened = (matrix: Matrix): Float64Array => Float64Array.from(matrix.to1DArray());

export function marginalSds(gaussian: Gaussian): Float64Array {
  const { shift, factor } = gaussian;
  if (!isDense(gaussian)) return factor;
  return shift.map((_, i) => Math.hypot(...factor.subarray(i * shift.length, (i + 1) * shift.length)));
}

export const diagonalised = (gaussian: Gaussian): Gaussian => ({
  shift: gaussian.shift,
  factor: marginalSds(gaussian),
});

/** Drops correlations that add less than `tolerance` to the mean log density of the Gaussian's own draws. */
export function withoutIdleCorrelations(gaussian: Gaussian, tolerance: number): Gaussian {
  const diagonal = diagonalised(gaussian);
  return logDeterminant(diagonal) - logDeterminant(gaussian) < tolerance ? diagonal : gaussian;
}

/** Gaussians that are all diagonal if none has correlations to speak of, and otherwise all dense. */
export function heldAlike(gaussians: readonly Gaussian[]): Gaussian[] {
  const simplest = gaussians.map((gaussian) => withoutIdleCorrelations(gaussian, 1e-3));
  if (!simplest.some(isDense)) return simplest;
  return gaussians.map(({ shift, factor }) => ({ shift, factor: flattened(asMatrix(factor, shift.length)) }));
}

/** N(shift, root·rootᵀ), without forming the product, which would square the condition number. */
export function gaussianWithRoot(shift: Float64Array, root: Matrix): Gaussian {
  const lower = new QrDecomposition(root.transpose()).upperTriangularMatrix.transpose();
  return { shift, factor: flattened(lower.mulRowVector(lower.diag().map(Math.sign))) };
}

/** `covariance` holds a diagonal, or a matrix of which the lower triangle is read. */
export function gaussianWithCovariance(shift: Float64Array, covariance: Float64Array): Gaussian {
  const dim = shift.length;
  if (covariance.length === dim) return { shift, factor: covariance.map(Math.sqrt) };
  // NaN is not equal to itself, so Cholesky would throw. The Gaussian is NaN instead, and loses every comparison.
  if (covariance.some(Number.isNaN)) return { shift, factor: covariance.map(() => Number.NaN) };
  const symmetric = new Matrix(dim, dim);
  for (let i = 0; i < dim; i++) {
    for (let j = 0; j <= i; j++) symmetric.set(i, j, covariance[i * dim + j]).set(j, i, covariance[i * dim + j]);
  }
  const cholesky = new CholeskyDecomposition(symmetric);
  if (cholesky.isPositiveDefinite()) return { shift, factor: flattened(cholesky.lowerTriangularMatrix) };
  return { shift, factor: flattened(Matrix.diag(symmetric.diag().map(Math.sqrt))) };
}

export function covarianceOf(gaussian: Gaussian, dense: boolean): Float64Array {
  if (!dense) return marginalSds(gaussian).map((sd) => sd * sd);
  const factor = asMatrix(gaussian.factor, gaussian.shift.length);
  return flattened(factor.mmul(factor.transpose()));
}

/** The product of two factors, each a diagonal or a lower triangle. */
export const factorProduct = (left: Float64Array, right: Float64Array, dim: number): Float64Array =>
  left.length === dim && right.length === dim
    ? left.map((value, i) => value * right[i])
    : flattened(asMatrix(left, dim).mmul(asMatrix(right, dim)));

/** A law of x as a law of z. */
export const inCoordinates = (gaussian: Component, coordinates: Coordinates): Component => ({
  ...gaussian,
  shift: fromTarget(coordinates, gaussian.shift),
  factor: factorProduct(inverseFactor(coordinates), gaussian.factor, gaussian.shift.length),
});

/** The component that is shift + root·e, for any square `root` and e of that shape. */
export function componentWithRoot(shift: Float64Array, root: Matrix, shape: Omit<Shape, 'axes'>): Component {
  const gaussian = gaussianWithRoot(shift, root);
  const centred = { ...gaussian, shift: new Float64Array(shift.length) };
  const axes = Float64Array.from(
    root
      .transpose()
      .to2DArray()
      .flatMap((column) => [...fromTarget(centred, column)]),
  );
  return { ...gaussian, shape: { ...shape, axes } };
}

/** The law of shift + factor·x, where x has the law of `component`. */
export function mapped(component: Component, map: Coordinates): Component {
  const factor = factorProduct(map.factor, component.factor, map.shift.length);
  return { ...component, shift: toTarget(map, component.shift), factor };
}

/** The ratio of the correlation matrix's eigenvalues below which a dense metric is not worth its cost. */
const MILD_CONDITION = 4;

/** Drops mild correlations, and those that `effectiveDraws` could have shown by chance. */
export function denseOnlyIfCorrelated(gaussian: Gaussian, effectiveDraws = Infinity): Gaussian {
  if (!isDense(gaussian) || !gaussian.factor.every(Number.isFinite)) return gaussian;
  const dim = gaussian.shift.length;
  const root = asMatrix(gaussian.factor, dim).divColumnVector([...marginalSds(gaussian)]);
  const spectrum = new EigenvalueDecomposition(root.mmul(root.transpose()), { assumeSymmetric: true }).realEigenvalues;
  const noise = Math.min(Math.sqrt(dim / effectiveDraws), 0.7);
  const chance = ((1 + noise) / (1 - noise)) ** 2;
  return Math.max(...spectrum) > MILD_CONDITION * chance * Math.min(...spectrum) ? gaussian : diagonalised(gaussian);
}

/** Adds weight·v·vᵀ to a diagonal, or to the lower triangle of a matrix. */
export function addOuterProduct(sums: Float64Array, weight: number, v: Float64Array): void {
  const dim = v.length;
  for (let i = 0; i < dim; i++) {
    if (sums.length === dim) sums[i] += weight * v[i] * v[i];
    else for (let j = 0, scaled = weight * v[i]; j <= i; j++) sums[i * dim + j] += scaled * v[j];
  }
}
