/** Differentiable functions that densities need and TensorFlow.js lacks. */

import type { Node } from './graph/index.js';
import * as graph from './graph/index.js';
import * as normal from './graph/normal-cdf.js';
import type { Tensor } from './tf.js';
import { errorAtUserLine } from './tracing/call-site.js';
import { nodeOf, tensorOf, type Values } from './tracing/tensors.js';

function squareMatrix(caller: string, matrix: Tensor | Values): Node {
  const node = nodeOf(matrix);
  if (node.shape.length === 2 && node.shape[0] === node.shape[1]) return node;
  throw errorAtUserLine(`${caller} needs a square matrix, but got shape [${node.shape}].`);
}

/** The lower factor L of matrix = L Lᵀ. Only the lower triangle is read. It holds NaN unless that is positive definite. */
export const cholesky = (matrix: Tensor | Values): Tensor => tensorOf(graph.cholesky(squareMatrix('cholesky', matrix)));

/** Solves triangle · x = right, for `right` of shape [n] or [n, m]. The other triangle of the matrix is not read. */
export function solveTriangular(
  triangle: Tensor | Values,
  right: Tensor | Values,
  { lower = true }: { lower?: boolean } = {},
): Tensor {
  const [matrix, b] = [squareMatrix('solveTriangular', triangle), nodeOf(right)];
  const [n] = matrix.shape;
  if (b.shape[0] !== n || b.shape.length > 2) {
    throw errorAtUserLine(`solveTriangular needs a right side of shape [${n}] or [${n},m], but got [${b.shape}].`);
  }
  return tensorOf(graph.reshape(graph.solveTriangular(matrix, graph.reshape(b, [n, b.shape[1] ?? 1]), lower), b.shape));
}

/** log |Γ(x)|, elementwise. */
export const lgamma = (x: Tensor | Values): Tensor => tensorOf(graph.lgamma(nodeOf(x)));

/** 1 − erf x, elementwise, without the cancellation. Its log is accurate however large x is. */
export const erfc = (x: Tensor | Values): Tensor => tensorOf(normal.erfc(nodeOf(x)));
