/**
 * Fits coordinates to the draws of one mode and their gradients, as nutpie does (Seyboldt, Carlson and Carpenter). The
 * Gaussian nearest to the mode in Fisher divergence has the covariance M for which M·Cov(gradient)·M = Cov(draw). For a
 * Gaussian mode that is exact however few and however correlated the draws are, so a short round gives a good metric.
 * M is taken to be diagonal but for a few axes, so that n draws cost n·dim·rank.
 */

import { EigenvalueDecomposition, Matrix, QrDecomposition } from 'ml-matrix';
import { range } from '../../compiler/graph/shape.js';
import type { HostRandom } from '../../host-random.js';
import { clamp, endToEnd, mean, sum } from '../../numbers.js';
import { type Coordinates, fromTarget, gradientFromTarget, isDense, toTarget } from '../../references/coordinates.js';
import { type LowRank, stretch } from '../../references/low-rank.js';
import { asMatrix, gaussianWithRoot } from '../fitting/covariance.js';

export interface DrawsAndGradients {
  readonly points: readonly Float64Array[];
  readonly gradients: readonly Float64Array[];
}

/** A matrix with a row for each vector, less their mean, scaled so that its Gram matrix is their covariance. */
function centred(vectors: readonly Float64Array[]): { rows: Matrix; centre: number[] } {
  const rows = new Matrix(vectors as Float64Array[]);
  const centre = rows.mean('column');
  return { rows: rows.subRowVector(centre).div(Math.sqrt(vectors.length)), centre };
}

function columnVariances(rows: Matrix): Float64Array {
  const variances = new Float64Array(rows.columns);
  for (let k = 0; k < rows.rows; k++) for (let i = 0; i < rows.columns; i++) variances[i] += rows.get(k, i) ** 2;
  return variances;
}

const orthonormal = (columns: Matrix): Matrix => new QrDecomposition(columns).orthogonalMatrix;

/** Columns that about span the `count` directions of greatest variance, by subspace iteration from a random start. */
function leadingDirections(rows: Matrix, count: number, random: HostRandom, iterations = 2): Matrix {
  let weights = new Matrix(range(count).map(() => random.normals(rows.rows)));
  for (const _ of range(iterations)) weights = orthonormal(rows.mmul(weights.mmul(rows).transpose())).transpose();
  return weights.mmul(rows).transpose();
}

const spectrumOf = (symmetric: Matrix) => new EigenvalueDecomposition(symmetric, { assumeSymmetric: true });

function power(symmetric: Matrix, exponent: number): Matrix {
  const { eigenvectorMatrix: vectors, realEigenvalues: values } = spectrumOf(symmetric);
  const raised = values.map((value) => Math.max(value, Number.MIN_VALUE) ** exponent);
  return vectors.clone().mulRowVector(raised).mmul(vectors.transpose());
}

/** Added to both covariances, so that a direction which the draws do not span keeps its width. */
const RIDGE = 1e-5;
/** An axis whose width differs from the rest by a smaller factor is not worth stretching. */
const LEAST_STRETCH = 1.2;

/** The axes of M, at most `rank` of them, with their widths relative to `width`, which all other directions share. */
function correlations(draws: Matrix, slopes: Matrix, rank: number, random: HostRandom): LowRank & { width: number } {
  const dim = draws.columns;
  const isWhole = rank >= dim;
  // The widest directions show in the draws, and the narrowest in the gradients.
  const sought = (): number[][] =>
    [draws, slopes].flatMap((rows) =>
      leadingDirections(rows, Math.ceil(0.75 * rank), random)
        .transpose()
        .to2DArray(),
    );
  const basis = isWhole ? Matrix.eye(dim) : orthonormal(new Matrix(sought()).transpose());
  const [ofDraws, ofSlopes] = [draws, slopes].map((rows) => {
    const projected = isWhole ? rows : rows.mmul(basis);
    const within = projected.transpose().mmul(projected);
    const rest = sum(columnVariances(rows)) - within.trace();
    return { within: within.add(Matrix.eye(basis.columns).mul(RIDGE)), rest };
  });
  const width = isWhole ? 1 : (ofDraws.rest / ofSlopes.rest) ** 0.25 || 1;
  const [root, inverseRoot] = [0.5, -0.5].map((exponent) => power(ofSlopes.within, exponent));
  const covariance = inverseRoot.mmul(power(root.mmul(ofDraws.within).mmul(root), 0.5)).mmul(inverseRoot);
  const { eigenvectorMatrix, realEigenvalues } = spectrumOf(covariance);
  const scales = realEigenvalues.map((variance) => Math.sqrt(variance) / width);
  const size = (k: number): number => Math.abs(Math.log(scales[k])) || 0;
  const chosen = range(scales.length)
    .sort((a, b) => size(b) - size(a))
    .slice(0, rank);
  const axes = basis.mmul(eigenvectorMatrix).transpose();
  const isKept = (k: number): boolean => size(k) > (isWhole ? 0 : Math.log(LEAST_STRETCH)) && size(k) < Infinity;
  return {
    width,
    axes: endToEnd(chosen.map((k) => axes.getRow(k))),
    scales: Float64Array.from(chosen, (k) => (isKept(k) ? scales[k] : 1)),
  };
}

/** The most by which one fit changes a width. A coordinate that has not moved, or has no slope, says little. */
const MOST_CHANGE = 100;
/** Up to this many dimensions, every axis is fitted. */
export const MOST_WHOLE_DIM = 100;

/** As many axes as cost about half of what the density does. */
export const rankFor = (dim: number, densityCost: number): number =>
  dim <= MOST_WHOLE_DIM ? dim : clamp(2 ** Math.round(Math.log2((densityCost / dim + 60) / 8)), 8, 32);

/** Dense coordinates stay dense, and are corrected. Others are fitted afresh, with `rank` axes. */
export function fitMetric(
  { points, gradients }: DrawsAndGradients,
  current: Coordinates,
  rank: number,
  random: HostRandom,
): Coordinates {
  const base = { shift: current.shift, factor: current.factor };
  const dim = base.shift.length;
  const { rows: draws, centre } = centred(points.map((x) => fromTarget(base, x)));
  const { rows: slopes } = centred(gradients.map((gradient) => gradientFromTarget(base, gradient)));
  const steepness = columnVariances(slopes);
  // Where the density is flat between hard edges, the spread of the draws bounds the width.
  const widths = columnVariances(draws).map((variance, i) =>
    clamp(Math.min((variance / steepness[i]) ** 0.25, 2 * Math.sqrt(variance)) || 1, 1 / MOST_CHANGE, MOST_CHANGE),
  );
  const { width, ...lowRank } = correlations(
    draws.divRowVector([...widths]),
    slopes.mulRowVector([...widths]),
    rank,
    random,
  );
  const shift = toTarget(base, centre);
  if (!isDense(base)) return { shift, factor: base.factor.map((scale, i) => scale * widths[i] * width), lowRank };
  const scaled = asMatrix(base.factor, dim)
    .mulRowVector([...widths])
    .mul(width)
    .to2DArray();
  return gaussianWithRoot(shift, new Matrix(scaled.map((row) => stretch(lowRank, 1, Float64Array.from(row)))));
}

/** The sd of the draws along their widest direction. Half of them find it and half measure it, so noise adds nothing. */
export function greatestWidth(draws: readonly Float64Array[], random: HostRandom): number {
  const halves = [0, 1].map((half) => centred(draws.filter((_, i) => i % 2 === half)).rows);
  const variances = halves.map((rows, half) => {
    const direction = leadingDirections(rows, 1, random, 4);
    return (halves[1 - half].mmul(direction).norm() / direction.norm()) ** 2;
  });
  return Math.sqrt(mean(variances));
}
