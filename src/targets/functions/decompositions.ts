/** The QR decomposition, and for a matrix of full rank the thin singular value decomposition. */
import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  equal,
  less,
  mul,
  type Node,
  neg,
  select,
  square,
  sub,
  transposeMatrix,
} from '../../compiler/graph/index.js';
import { padded, perVector, sumAll } from '../vectors.js';
import { symmetricEigen } from './eigen.js';
import { diagonal, lowerTriangle, times } from './matrices.js';

const isWide = ({ shape }: Node): boolean => shape[0] < shape[1];

/** The v for which I − v vᵀ clears a column below the entry `pivot`. It is 0 if that is clear already. */
function reflectorOf(column: Node, pivot: Node): Node {
  const places = graph.iota(column.shape[0]);
  const [head, tail] = [graph.gather(column, pivot), select(less(pivot, places), column, 0)];
  const isClear = equal(sumAll(square(tail)), 0);
  const length = apply('sqrt', select(isClear, 1, add(square(head), sumAll(square(tail)))));
  const first = add(head, select(less(head, 0), neg(length), length));
  const scale = apply('sqrt', mul(length, apply('abs', first)));
  return select(isClear, 0, div(select(equal(places, pivot), first, tail), scale));
}

const reflected = (matrix: Node, v: Node): Node => sub(matrix, mul(perVector(v), times(v, matrix)));

/** By Householder's reflections, as in Stan: no entry of R's diagonal is negative. Q has `width` columns, and R as many rows. */
export function qr(matrix: Node, width = Math.min(...matrix.shape)): { q(): Node; r: Node } {
  const [rows] = matrix.shape;
  const count = Math.min(...matrix.shape);
  const { final, emitted } = graph.loop(
    { count, initial: [matrix], sequences: [graph.iota(count)] },
    ([rest], [pivot]) => {
      const v = reflectorOf(graph.gather(transposeMatrix(rest), pivot), pivot);
      return { next: [reflected(rest, v)], emitted: [v] };
    },
  );
  const [r, reflectors] = graph.folded([graph.sliceAxis(final[0], 0, 0, width), emitted[0]]);
  const signs = select(padded(less(diagonal(r), 0), 0, width - count), -1, 1);
  function q(): Node {
    const start = select(equal(perVector(graph.iota(rows)), graph.iota(width)), signs, 0);
    const backward = { count, initial: [start], sequences: [reflectors], reversed: true };
    return graph.folded(graph.loop(backward, ([later], [v]) => ({ next: [reflected(later, v)] })).final)[0];
  }
  return { q, r: transposeMatrix(lowerTriangle(mul(transposeMatrix(r), signs))) };
}

/** The singular values descend. They come from the eigenvalues of AᵀA, so those below 10⁻⁸ of the largest are lost. */
export function thinSvd(matrix: Node): { u: Node; values: Node; v: Node } {
  if (isWide(matrix)) {
    const { u, values, v } = thinSvd(transposeMatrix(matrix));
    return { u: v, values, v: u };
  }
  const { values: negatedSquares, vectors: v } = symmetricEigen(neg(times(transposeMatrix(matrix), matrix)));
  const values = apply('sqrt', apply('max', neg(negatedSquares), 0));
  return { u: div(times(matrix, v), values), values, v };
}

/** Moore and Penrose's. */
export function generalisedInverse(matrix: Node): Node {
  if (isWide(matrix)) return transposeMatrix(generalisedInverse(transposeMatrix(matrix)));
  const { q, r } = qr(matrix);
  return graph.solveTriangular(r, transposeMatrix(q()), false);
}
