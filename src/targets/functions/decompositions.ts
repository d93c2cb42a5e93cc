/** The thin QR and singular value decompositions, of a matrix of full rank. */
import * as graph from '../../compiler/graph/index.js';
import { apply, div, type Node, neg, transposeMatrix } from '../../compiler/graph/index.js';
import { symmetricEigen } from './eigen.js';
import { lowerTriangle, solveLower, times } from './matrices.js';

const isWide = ({ shape }: Node): boolean => shape[0] < shape[1];

/** Q = A R⁻¹, where RᵀR = AᵀA. A second pass removes what rounding left of the first (Yamamoto and others, 2015). */
export function thinQr(matrix: Node): { q: Node; r: Node } {
  const pass = (rows: Node): Node => solveLower(graph.cholesky(times(rows, transposeMatrix(rows))), rows);
  const rows = pass(pass(transposeMatrix(graph.sliceAxis(matrix, 1, 0, Math.min(...matrix.shape)))));
  return { q: transposeMatrix(rows), r: transposeMatrix(lowerTriangle(transposeMatrix(times(rows, matrix)))) };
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
  const { q, r } = thinQr(matrix);
  return graph.solveTriangular(r, transposeMatrix(q), false);
}
