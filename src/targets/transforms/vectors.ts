/** Transforms onto sets of vectors, which lie along the last axis. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, mul, select, square, sub } from '../../compiler/graph/index.js';
import { exp, log } from '../../compiler/graph/logarithms.js';
import type { Shape } from '../../compiler/index.js';
import { isOffSimplex, type Transform } from '../supports.js';
import { cumulativeSum, lastOf, logSoftmax, padded, perVector, sliceLast, sumLast, sumOfLater } from '../vectors.js';

export const positiveOrderedTransform = (shape: Shape): Transform => ({
  shape,
  freeShape: shape,
  constrain: (u) => ({ value: cumulativeSum(exp(u)), logJacobian: u }),
  unconstrain: (x) => log(sub(x, sliceLast(padded(x, 1, 0), 0, lastOf(shape)))),
});

/** The direction of a point whose length has the density that makes the point a standard normal one. */
export const unitVectorTransform = (shape: Shape): Transform => ({
  shape,
  freeShape: shape,
  constrain(u) {
    const squaredLength = sumLast(square(u));
    return { value: div(u, perVector(apply('sqrt', squaredLength))), logJacobian: mul(squaredLength, -0.5) };
  },
  unconstrain: (x) => select(perVector(isOffSimplex(square(x))), Number.NaN, x),
});

/** Coordinates in Helmert's orthonormal basis, whose vector k is (1, …, 1, −k, 0, …) / √(k (k + 1)). */
export function sumToZeroTransform(shape: Shape): Transform {
  const n = lastOf(shape) - 1;
  const k = add(graph.iota(n), 1);
  const lengths = apply('sqrt', mul(k, add(k, 1)));
  return {
    shape,
    freeShape: shape.with(-1, n),
    constrain(u) {
      const weights = div(u, lengths);
      const value = sub(padded(sumOfLater(padded(weights, 1, 0)), 0, 1), padded(mul(weights, k), 1, 0));
      return { value, logJacobian: graph.literal(0) };
    },
    unconstrain: (x) => div(sub(cumulativeSum(sliceLast(x, 0, n)), mul(sliceLast(x, 1, n), k)), lengths),
  };
}

/** The simplex, as the softmax of a vector that sums to zero (Egozcue and others, 2003). */
export function softmaxTransform(shape: Shape): Transform {
  const centred = sumToZeroTransform(shape);
  const n = lastOf(shape);
  return {
    shape,
    freeShape: centred.freeShape,
    constrain(u) {
      const logValue = logSoftmax(centred.constrain(u).value);
      return { value: exp(logValue), logJacobian: add(sumLast(logValue), Math.log(n) / 2) };
    },
    unconstrain: (x) => select(perVector(isOffSimplex(x)), Number.NaN, centred.unconstrain(log(x))),
  };
}
