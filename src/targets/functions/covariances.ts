/** The covariance matrices of Gaussian processes. Points are numbers [n], or rows [n, d]. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, equal, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
import { exp } from '../../compiler/graph/logarithms.js';
import { perVector, sumLast } from '../vectors.js';
import { times } from './matrices.js';

const asRows = (x: Node): Node => (x.shape.length === 1 ? perVector(x) : x);

/** [n, m, d]: the squared differences between each pair of points. */
function squaredGaps(a: Node, b: Node): Node {
  const [n, d] = asRows(a).shape;
  return square(sub(graph.reshape(a, [n, 1, d]), asRows(b)));
}

/** A square root whose derivative at 0 is taken as 0. */
const root = (x: Node): Node => select(equal(x, 0), 0, apply('sqrt', x));

/** In units of `length`, which is one number, or one for each coordinate. What needs only the points is done first. */
const squaredDistances = (a: Node, b: Node, length: Node): Node =>
  length.shape.length === 0
    ? mul(sumLast(squaredGaps(a, b)), div(1, square(length)))
    : sumLast(mul(squaredGaps(a, b), div(1, square(length))));

const distances = (a: Node, b: Node, length: Node): Node =>
  length.shape.length === 0
    ? mul(root(sumLast(squaredGaps(a, b))), div(1, length))
    : root(squaredDistances(a, b, length));

type Covariance = (a: Node, b: Node, sd: Node, length: Node) => Node;

export const exponentiatedQuadratic: Covariance = (a, b, sd, length) =>
  mul(exp(mul(squaredDistances(a, b, length), -0.5)), square(sd));

export const matern12: Covariance = (a, b, sd, length) => mul(exp(neg(distances(a, b, length))), square(sd));

export const matern32: Covariance = (a, b, sd, length) => {
  const r = mul(distances(a, b, length), Math.sqrt(3));
  return mul(mul(add(r, 1), exp(neg(r))), square(sd));
};

export const matern52: Covariance = (a, b, sd, length) => {
  const r = mul(distances(a, b, length), Math.sqrt(5));
  return mul(mul(add(add(div(square(r), 3), r), 1), exp(neg(r))), square(sd));
};

export function periodicCovariance(a: Node, b: Node, sd: Node, length: Node, period: Node): Node {
  const wave = apply('sin', mul(distances(a, b, period), Math.PI));
  return mul(exp(mul(square(wave), div(-2, square(length)))), square(sd));
}

export const dotProductCovariance = (a: Node, b: Node, sd: Node): Node =>
  add(times(asRows(a), graph.transposeMatrix(asRows(b))), square(sd));
