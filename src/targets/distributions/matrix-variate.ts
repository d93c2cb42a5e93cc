/** The distributions of matrices, which lie along the last two axes. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, mul, type Node, select, square, sub, transposeMatrix } from '../../compiler/graph/index.js';
import { exp, log } from '../../compiler/graph/logarithms.js';
import type { RandomStream, Shape } from '../../compiler/index.js';
import {
  choleskyFactor,
  diagonal,
  fromFactor,
  identity,
  logDiagonalProduct,
  lowerTriangle,
  matrixProduct,
  solveLower,
} from '../functions/matrices.js';
import { logBeta, logMultivariateGamma } from '../functions/special.js';
import {
  correlationFactorTransform,
  correlationTransform,
  covarianceFactorTransform,
  covarianceTransform,
  partialCorrelationColumns,
} from '../transforms/matrices.js';
import type { Numeric } from '../values.js';
import { logGamma, logitBeta, standardNormal } from '../variates.js';
import { lastOf, perVector, sumLast, sumTrailing } from '../vectors.js';
import { positives, reals, vectorsOf } from './domains.js';
import { type ContinuousDistribution, distribution, type Maker, reparameterised, type Sized } from './family.js';
import { covariances, factors, logNormalOfScores, type Multivariate, orderOf, tiedTransform } from './multivariate.js';

const sumOfSquares = (x: Node): Node => sumTrailing(square(x), 2);

/** Σ powerᵢ log Lᵢᵢ. */
const logDiagonalPowers = (factor: Node, powers: Node): Node => sumLast(mul(log(diagonal(factor)), powers));

/** Under LKJ(eta), the partial correlations of a column are beta(b, b) on (−1, 1), with this b. */
const lkjShapes = (eta: Node, n: number, columns: Node): Node => add(perVector(eta), mul(sub(n - 2, columns), 0.5));

/** Of a correlation matrix, or of its Cholesky factor (Lewandowski, Kurowicka and Joe, 2009). */
const lkj = (name: string, isFactor: boolean): Maker<[eta: Numeric], ContinuousDistribution, Sized> =>
  distribution({
    name,
    rank: 2,
    arguments: { eta: positives },
    size: 'the order of the matrix',
    valueShape: (_, size) => size && [0, 0].map(() => graph.constantValues(size)[0]),
    outside: reals.outside,
    logProb(x, { eta }) {
      const n = orderOf(x);
      const [b, inColumn] = [lkjShapes(eta, n, graph.iota(n - 1)), sub(n - 1, graph.iota(n - 1))];
      // 2²ᵇ⁻¹ B(b, b) = B(b, ½), in which nothing cancels.
      const logVolume = sumLast(mul(logBeta(b, graph.literal(0.5)), inColumn));
      const powers = add(mul(sub(perVector(eta), 1), 2), isFactor ? sub(n - 1, graph.iota(n)) : 0);
      return sub(logDiagonalPowers(isFactor ? x : choleskyFactor(x), powers), logVolume);
    },
    asPrior: {
      transform: isFactor ? correlationFactorTransform : correlationTransform,
      drawFree(random, { eta }, shape) {
        const b = lkjShapes(eta, lastOf(shape), partialCorrelationColumns(lastOf(shape), isFactor));
        return mul(logitBeta(random, b, b), 0.5);
      },
    },
  });

export const lkjCorr = lkj('lkjCorr', false);
export const lkjCorrCholesky = lkj('lkjCorrCholesky', true);

/** Bartlett's triangle: normal numbers, below the roots of chi-square ones with these degrees of freedom. */
function bartlett(random: RandomStream, dfs: Node, shape: Shape): Node {
  const roots = exp(mul(add(logGamma(random, mul(dfs, 0.5)), Math.LN2), 0.5));
  return select(identity(lastOf(shape)), perVector(roots), lowerTriangle(standardNormal(random, shape)));
}

/** Wishart's distribution or its inverse, with the value and the scale both as matrices or both as Cholesky factors. */
function wishartFamily(
  name: string,
  { isInverse = false, isFactor = false },
): Multivariate<[df: Numeric, scale: Numeric]> {
  const factorOf = (x: Node): Node => (isFactor ? x : choleskyFactor(x));
  return distribution({
    name,
    rank: 2,
    arguments: { df: positives, scale: isFactor ? factors : covariances },
    requires: {
      words: 'df > n − 1 for a scale of order n',
      fails: ({ df, scale }) => apply('lessEqual', df, orderOf(scale) - 1),
    },
    valueShape: ({ scale }) => [orderOf(scale), orderOf(scale)],
    outside: reals.outside,
    logProb(x, { df, scale }) {
      const [n, factor] = [orderOf(scale), factorOf(x)];
      const [over, under] = isInverse ? [factorOf(scale), factor] : [factor, factorOf(scale)];
      const logRatio = sub(sub(logDiagonalProduct(over), logDiagonalProduct(under)), (n * Math.LN2) / 2);
      const logKernel = sub(mul(df, logRatio), mul(sumOfSquares(solveLower(under, lowerTriangle(over))), 0.5));
      const logMeasure = isFactor
        ? sub(n * Math.LN2, logDiagonalPowers(factor, add(graph.iota(n), 1)))
        : mul(logDiagonalProduct(factor), -n - 1);
      return sub(add(logKernel, logMeasure), logMultivariateGamma(n, mul(df, 0.5)));
    },
    draw(random, { df, scale }, shape) {
      const n = orderOf(scale);
      const triangle = bartlett(
        random,
        sub(perVector(df), isInverse ? sub(n - 1, graph.iota(n)) : graph.iota(n)),
        shape,
      );
      const factor = matrixProduct(factorOf(scale), isInverse ? solveLower(triangle, identity(n)) : triangle);
      return isFactor ? factor : fromFactor(factor);
    },
    asPrior: { transform: isFactor ? covarianceFactorTransform : covarianceTransform },
  });
}

export const wishart = wishartFamily('wishart', {});
export const wishartCholesky = wishartFamily('wishartCholesky', { isFactor: true });
export const invWishart = wishartFamily('invWishart', { isInverse: true });
export const invWishartCholesky = wishartFamily('invWishartCholesky', { isInverse: true, isFactor: true });

/** Row i is a Gaussian process, whose covariance is the kernel's over weight i. */
export const multiGpCholesky: Multivariate<[factor: Numeric, weights: Numeric]> = distribution({
  name: 'multiGpCholesky',
  rank: 2,
  outside: reals.outside,
  asPrior: { transform: tiedTransform },
  arguments: { factor: factors, weights: vectorsOf(positives) },
  valueShape: ({ factor, weights }) => [lastOf(weights.shape), orderOf(factor)],
  logProb(x, { factor, weights }) {
    const n = orderOf(factor);
    const squares = sumLast(square(transposeMatrix(solveLower(factor, transposeMatrix(x)))));
    const logDeterminants = sub(perVector(logDiagonalProduct(factor)), mul(log(weights), n / 2));
    return sumLast(logNormalOfScores(mul(squares, weights), n, logDeterminants));
  },
  draw: (random, { factor, weights }, shape) =>
    div(matrixProduct(standardNormal(random, shape), transposeMatrix(factor)), perVector(apply('sqrt', weights))),
});

export const multiGp: Multivariate<[kernel: Numeric, weights: Numeric]> = reparameterised(
  multiGpCholesky,
  'multiGp',
  { kernel: covariances, weights: vectorsOf(positives) },
  ({ kernel, weights }) => [choleskyFactor(kernel), weights],
);
