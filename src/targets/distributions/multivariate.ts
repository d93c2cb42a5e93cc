/** The continuous distributions of vectors. A vector lies along the last axis, and `logProb` gives one number for each. */

import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  lgammaOfPositive as lgamma,
  mul,
  type Node,
  square,
  sub,
} from '../../compiler/graph/index.js';
import { exp, log, timesLog } from '../../compiler/graph/logarithms.js';
import type { RandomStream, Shape } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import {
  choleskyFactor,
  diagonal,
  logDiagonalProduct,
  lowerTriangle,
  matrixProduct,
  onVectors,
  solveLower,
  solveTransposed,
} from '../functions/matrices.js';
import { breakOffsets, identityTransform, simplexTransform, type Transform } from '../supports.js';
import { type Numeric, showShape } from '../values.js';
import { logGamma, simplexDraw, standardNormal } from '../variates.js';
import { lastAxis, lastOf, perVector, softmax, sumLast } from '../vectors.js';
import { type Domain, NEVER, positives, reals, simplexes, vectorsOf } from './domains.js';
import { atMost, MOST_FREEDOM } from './extremes.js';
import { type ContinuousDistribution, distribution, type Maker, reparameterised } from './family.js';
import { areModest, gammaLog } from './gamma-density.js';
import { LOG_SQRT_2PI, logGammaPeak, logRising } from './log-gamma.js';

export type Multivariate<Arguments extends unknown[]> = Maker<Arguments, ContinuousDistribution>;

export const dirichlet: Multivariate<[alpha: Numeric]> = distribution({
  name: 'dirichlet',
  rank: 1,
  arguments: { alpha: vectorsOf(positives) },
  valueShape: ({ alpha }) => alpha.shape.slice(-1),
  outside: simplexes.outside,
  logProb(x, { alpha }) {
    const summed = (terms: Node): Node =>
      sumLast(graph.broadcast(terms, graph.broadcastShapes([x.shape, alpha.shape])));
    const total = sumLast(alpha);
    if (areModest(alpha)) return add(summed(timesLog(sub(alpha, 1), x)), sub(lgamma(total), sumLast(lgamma(alpha))));
    const rate = exp(graph.logSumExp(log(alpha), [lastAxis(alpha)]));
    return sub(summed(gammaLog(x, alpha, rate)), graph.reshape(logGammaPeak(rate), total.shape));
  },
  draw: (random, { alpha }, shape) => softmax(logGamma(random, graph.broadcast(alpha, shape))),
  asPrior: {
    transform: simplexTransform,
    drawFree: (random, { alpha }, shape) =>
      add(simplexDraw(random, graph.broadcast(alpha, shape)), breakOffsets(lastOf(shape))),
  },
});

/** One that varies and is not positive definite gives NaN through its factor. */
export const covariances: Domain = {
  ...reals,
  rank: 2,
  check(matrix, what) {
    const isAnywhere = (flags: Node): boolean => graph.constantValues(flags).includes(1);
    orderOf(matrix, what);
    const sizes = apply('sqrt', mul(perVector(diagonal(matrix)), graph.transposeMatrix(perVector(diagonal(matrix)))));
    if (isAnywhere(graph.less(mul(sizes, 1e-5), apply('abs', sub(matrix, graph.transposeMatrix(matrix)))))) {
      throw new InputError(`${what} is not symmetric; give the matrix itself, not a factor of it.`);
    }
    if (isAnywhere(graph.not(graph.less(0, diagonal(choleskyFactor(matrix)))))) {
      throw new InputError(`${what} is not positive definite; if rounding is the cause, add a little to its diagonal.`);
    }
  },
};

export const factors: Domain = {
  words: 'a Cholesky factor, with zeros above its diagonal',
  rank: 2,
  outside: (x) => (graph.isConstant(x) ? graph.not(graph.equal(x, lowerTriangle(x))) : NEVER),
};

/** The order of a square matrix. */
export function orderOf({ shape }: Node, what = 'A covariance or its factor'): number {
  if (shape.at(-2) === lastOf(shape)) return lastOf(shape);
  throw new InputError(`${what} must be a square matrix, but has shape ${showShape(shape)}.`);
}

/** For a prior that ties the elements together. */
export const tiedTransform = (shape: Shape): Transform => ({
  ...identityTransform(shape),
  coordinatesPerElement: undefined,
});

/** One number will do for all of a mean. */
const means: Domain = { ...vectorsOf(reals), takesNumber: true };

/** What the families of a centre and a matrix share. The matrix is their last argument. */
const elliptical = {
  rank: 1,
  outside: reals.outside,
  valueShape(given: Record<string, Node>): Shape {
    const [centre, matrix] = Object.values(given).slice(-2);
    if ([1, orderOf(matrix)].includes(lastOf(centre.shape))) return [orderOf(matrix)];
    throw new InputError(
      `A mean of shape ${showShape(centre.shape)} does not fit a matrix of shape ${showShape(matrix.shape)}.`,
    );
  },
  asPrior: { transform: tiedTransform },
};

const squaredLength = (x: Node): Node => sumLast(square(x));

export const logNormalOfScores = (squares: Node, count: number, logDeterminant: Node): Node =>
  sub(mul(squares, -0.5), add(logDeterminant, count * LOG_SQRT_2PI));

const correlatedNormals = (random: RandomStream, factor: Node, shape: Shape): Node =>
  onVectors(matrixProduct, factor, standardNormal(random, shape));

export const multiNormalCholesky: Multivariate<[mean: Numeric, factor: Numeric]> = distribution({
  name: 'multiNormalCholesky',
  ...elliptical,
  arguments: { mean: means, factor: factors },
  logProb: (x, { mean, factor }) =>
    logNormalOfScores(
      squaredLength(onVectors(solveLower, factor, sub(x, mean))),
      orderOf(factor),
      logDiagonalProduct(factor),
    ),
  draw: (random, { mean, factor }, shape) => add(correlatedNormals(random, factor, shape), mean),
});

export const multivariateNormal: Multivariate<[mean: Numeric, covariance: Numeric]> = reparameterised(
  multiNormalCholesky,
  'multivariateNormal',
  { mean: means, covariance: covariances },
  ({ mean, covariance }) => [mean, choleskyFactor(covariance)],
  { valueShape: elliptical.valueShape },
);

export const multiNormalPrec: Multivariate<[mean: Numeric, precision: Numeric]> = distribution({
  name: 'multiNormalPrec',
  ...elliptical,
  arguments: { mean: means, precision: covariances },
  logProb(x, { mean, precision }) {
    const factor = choleskyFactor(precision);
    const scores = onVectors(matrixProduct, graph.transposeMatrix(factor), sub(x, mean));
    return logNormalOfScores(squaredLength(scores), orderOf(factor), graph.neg(logDiagonalProduct(factor)));
  },
  draw: (random, { mean, precision }, shape) =>
    add(onVectors(solveTransposed, choleskyFactor(precision), standardNormal(random, shape)), mean),
});

export const multiStudentTCholesky: Multivariate<[df: Numeric, location: Numeric, factor: Numeric]> = distribution({
  name: 'multiStudentTCholesky',
  ...elliptical,
  arguments: { df: positives, location: means, factor: factors },
  logProb(x, { df: given, location, factor }) {
    const [df, half] = [atMost(given, MOST_FREEDOM), orderOf(factor) / 2];
    const logVolume = add(logDiagonalProduct(factor), mul(add(log(df), Math.log(Math.PI)), half));
    const squares = squaredLength(onVectors(solveLower, factor, sub(x, location)));
    const logPeak = sub(logRising(mul(df, 0.5), graph.literal(half)), logVolume);
    return sub(logPeak, mul(apply('log1p', div(squares, df)), add(mul(df, 0.5), half)));
  },
  draw(random, { df, location, factor }, shape) {
    const logPrecision = sub(logGamma(random, mul(df, 0.5)), log(mul(df, 0.5)));
    return add(mul(correlatedNormals(random, factor, shape), perVector(exp(mul(logPrecision, -0.5)))), location);
  },
});

export const multiStudentT: Multivariate<[df: Numeric, location: Numeric, scale: Numeric]> = reparameterised(
  multiStudentTCholesky,
  'multiStudentT',
  { df: positives, location: means, scale: covariances },
  ({ df, location, scale }) => [df, location, choleskyFactor(scale)],
  { valueShape: elliptical.valueShape },
);
