/** The distributions of vectors. A vector lies along the last axis, and `logProb` gives one number for each. */

import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  lgammaOfPositive as lgamma,
  mul,
  type Node,
  select,
  square,
  sub,
} from '../../compiler/graph/index.js';
import { exp, log, timesLog } from '../../compiler/graph/logarithms.js';
import { type Shape, tensorOf } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { shapeOption } from '../options.js';
import {
  breakOffsets,
  declare,
  declaredShape,
  identityTransform,
  isOffSimplex,
  simplexTransform,
} from '../supports.js';
import { commonShape, type Numeric, showShape, toNode } from '../values.js';
import { simplexDraw, standardNormal } from '../variates.js';
import { flatten, lastAxis, lastOf, sumLast } from '../vectors.js';
import { checkedArgument, either, nonNegatives, positives, reals } from './domains.js';
import type { ContinuousDistribution, Options } from './family.js';
import { areModest, gammaLog } from './gamma-terms.js';
import { LOG_SQRT_2PI, logGammaPeak } from './special.js';

/** The value given to `logProb`, broadcast against the distribution's own shape. */
function vectors(usage: string, value: Numeric, shape: Shape): Node {
  const x = toNode(value, `The value given to ${usage}.logProb`);
  if (lastOf(x.shape) !== lastOf(shape)) {
    const found = `the value has shape ${showShape(x.shape)}`;
    throw new InputError(
      `${usage}.logProb needs vectors of length ${lastOf(shape)} along the last axis, but ${found}.`,
    );
  }
  return graph.broadcast(x, commonShape(`${usage}.logProb`, { 'the value': x.shape, 'the distribution': shape }));
}

const withCopies = (usage: string, natural: Shape, options: Options): Shape => [
  ...declaredShape(usage, natural.slice(0, -1), shapeOption(usage, options)),
  lastOf(natural),
];

const anyInVector = (flags: Node, shape: Shape): Node => sumLast(graph.broadcast(flags, shape));

export function dirichlet(alpha: Numeric, ...options: Options): ContinuousDistribution {
  const usage = 'dirichlet(alpha)';
  const { node: a, invalid } = checkedArgument(alpha, `The alpha of ${usage}`, positives);
  if (!(lastOf(a.shape) >= 2)) {
    throw new InputError(`The alpha of ${usage} must be a vector of two or more, but has shape ${showShape(a.shape)}.`);
  }
  const shape = withCopies(usage, a.shape, options);
  const total = sumLast(a);
  const logProb = (x: Node): Node => {
    const summed = (terms: Node): Node => sumLast(graph.broadcast(terms, x.shape));
    if (areModest(a)) return add(summed(timesLog(sub(a, 1), x)), sub(lgamma(total), sumLast(lgamma(a))));
    const rate = exp(graph.logSumExp(log(a), [lastAxis(a)]));
    return sub(summed(gammaLog(x, a, rate)), graph.reshape(logGammaPeak(rate), total.shape));
  };
  return {
    logProb(value) {
      const x = vectors(usage, value, shape);
      const negative = nonNegatives.outside(x);
      const outside = either(anyInVector(negative, x.shape), isOffSimplex(x));
      const result = select(outside, -Infinity, logProb(select(negative, 0.5, x)));
      return tensorOf(select(anyInVector(invalid, a.shape), Number.NaN, result));
    },
    [declare]: () => ({
      transform: simplexTransform(shape),
      prior: {
        logProb,
        drawFree: (random) => add(simplexDraw(random, graph.broadcast(a, shape)), breakOffsets(lastOf(shape))),
      },
      flat: false,
    }),
  };
}

function checkCovariance(what: string, covariance: Node, factor: Node): void {
  const [n] = covariance.shape;
  const entries = graph.constantValues(covariance);
  const skewed = entries.some((entry, at) => {
    const [i, j] = [Math.floor(at / n), at % n];
    return Math.abs(entry - entries[j * n + i]) > 1e-5 * Math.sqrt(entries[i * n + i] * entries[j * n + j]);
  });
  if (skewed) throw new InputError(`${what} is not symmetric; give the covariance itself, not a factor of it.`);
  const roots = graph.constantValues(factor);
  if (!graph.range(n).every((i) => roots[i * n + i] > 0)) {
    throw new InputError(`${what} is not positive definite; if rounding is the cause, add a little to its diagonal.`);
  }
}

export function multivariateNormal(mean: Numeric, covariance: Numeric, ...options: Options): ContinuousDistribution {
  const usage = 'multivariateNormal(mean, covariance)';
  const centre = checkedArgument(mean, `The mean of ${usage}`, reals).node;
  const what = `The covariance of ${usage}`;
  const matrix = checkedArgument(covariance, what, reals).node;
  const [n] = matrix.shape;
  if (!graph.sameShape(matrix.shape, [n, n])) {
    throw new InputError(`${what} must be a square matrix, but has shape ${showShape(matrix.shape)}.`);
  }
  const shape = withCopies(usage, commonShape(usage, { mean: centre.shape, 'a row of covariance': [n] }), options);
  const factor = graph.cholesky(matrix);
  if (graph.isConstant(matrix)) checkCovariance(what, matrix, factor);
  const diagonal = graph.slice(flatten(factor), { starts: [0], steps: [n + 1] }, [n]);
  const logConstant = sub(-n * LOG_SQRT_2PI, sumLast(apply('log', diagonal)));

  const logProb = (x: Node): Node => {
    const columns = graph.transposeMatrix(graph.reshape(sub(x, centre), [graph.sizeOf(x.shape) / n, n]));
    const squares = graph.reduce('sum', square(graph.solveTriangular(factor, columns, true)), [0]);
    return add(mul(graph.reshape(squares, x.shape.slice(0, -1)), -0.5), logConstant);
  };
  return {
    logProb: (value) => tensorOf(logProb(vectors(usage, value, shape))),
    [declare]: () => ({
      // The prior ties the elements together.
      transform: { ...identityTransform(shape), coordinatesPerElement: undefined },
      prior: {
        logProb,
        drawFree(random) {
          const rows = standardNormal(random, [1, graph.sizeOf(shape) / n, n]);
          const spread = graph.matmul(rows, graph.reshape(graph.transposeMatrix(factor), [1, n, n]));
          return add(graph.reshape(spread, shape), centre);
        },
      },
      flat: false,
    }),
  };
}
