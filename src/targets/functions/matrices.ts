/** Linear algebra on nodes. A matrix lies along the last two axes, and where it says so, the axes before are a batch. */
import * as graph from '../../compiler/graph/index.js';
import {
  add,
  apply,
  div,
  equal,
  less,
  mul,
  type Node,
  select,
  sub,
  transposeMatrix,
} from '../../compiler/graph/index.js';
import { log } from '../../compiler/graph/logarithms.js';
import { lastOf, perVector, sumLast } from '../vectors.js';

/** The axes of `x` before its last `rank`. */
export const batchOf = (x: Node, rank: number): graph.Shape => x.shape.slice(0, x.shape.length - rank);

/** `fn` of each pair of matrices in a batch. */
function eachMatrix(matrices: readonly Node[], fn: (...each: Node[]) => Node): Node {
  const batch = graph.broadcastShapes(matrices.map((x) => batchOf(x, 2)));
  if (batch.length === 0) return fn(...matrices);
  const count = graph.sizeOf(batch);
  const sequences = matrices.map((x) =>
    graph.reshape(graph.broadcast(x, [...batch, ...x.shape.slice(-2)]), [count, ...x.shape.slice(-2)]),
  );
  const { emitted } = graph.loop({ count, initial: [], sequences }, (_, each) => ({
    next: [],
    emitted: [fn(...each)],
  }));
  return graph.reshape(graph.folded(emitted)[0], [...batch, ...emitted[0].shape.slice(1)]);
}

export const identity = (n: number): Node => equal(perVector(graph.iota(n)), graph.iota(n));

/** Of a batch: zeros above the diagonal. */
export function lowerTriangle(x: Node): Node {
  const [rows, columns] = x.shape.slice(-2);
  return select(less(perVector(graph.iota(rows)), graph.iota(columns)), 0, x);
}

/** Of a batch. */
export function diagonal(x: Node): Node {
  const [batch, [rows, columns]] = [batchOf(x, 2), x.shape.slice(-2)];
  const window = { starts: [...batch.map(() => 0), 0], steps: [...batch.map(() => 1), columns + 1] };
  return graph.slice(graph.reshape(x, [...batch, rows * columns]), window, [...batch, Math.min(rows, columns)]);
}

/** The mean of a square matrix and its transpose. */
export const symmetrised = (x: Node): Node => mul(add(x, transposeMatrix(x)), 0.5);

/** Of a batch of vectors. */
export const diagonalMatrix = (x: Node): Node => select(identity(lastOf(x.shape)), perVector(x), 0);

/** The products of two batches of matrices. */
export function matrixProduct(a: Node, b: Node): Node {
  const batch = graph.broadcastShapes([batchOf(a, 2), batchOf(b, 2)]);
  const [left, right] = [a, b].map((x) => {
    const own = x.shape.slice(-2);
    return graph.reshape(graph.broadcast(x, [...batch, ...own]), [graph.sizeOf(batch), ...own]);
  });
  return graph.reshape(graph.matmul(left, right), [...batch, left.shape[1], right.shape[2]]);
}

/** a b, where a vector is a row on the left and a column on the right. */
export function times(a: Node, b: Node): Node {
  const product = matrixProduct(a.shape.length === 1 ? graph.reshape(a, [1, ...a.shape]) : a, asMatrix(b));
  return graph.reshape(product, [...a.shape.slice(0, -1), ...b.shape.slice(1)]);
}

const asMatrix = (x: Node): Node => (x.shape.length === 1 ? perVector(x) : x);

const knownFactors = new WeakMap<Node, Node>();

/** L Lᵀ, for a batch of Cholesky factors. `choleskyFactor` gives L back exactly, however ill-conditioned the product is. */
export function fromFactor(factor: Node): Node {
  const product = matrixProduct(factor, transposeMatrix(factor));
  knownFactors.set(product, factor);
  return product;
}

/** Of a batch. It holds NaN unless the matrix is positive definite. */
export const choleskyFactor = (x: Node): Node => knownFactors.get(x) ?? eachMatrix([x], graph.cholesky);

/** L⁻¹ B, for batches of matrices. */
export const solveLower = (factor: Node, right: Node): Node =>
  eachMatrix([factor, right], (triangle, b) => graph.solveTriangular(triangle, b, true));

/** L⁻ᵀ B, for batches of matrices. */
export const solveTransposed = (factor: Node, right: Node): Node =>
  eachMatrix([factor, right], (triangle, b) => graph.solveTriangular(transposeMatrix(triangle), b, false));

/** Applies `operation`, a product or a solve, to a batch of vectors. Those that share one matrix go in together. */
export function onVectors(operation: (matrix: Node, columns: Node) => Node, matrix: Node, vectors: Node): Node {
  if (matrix.shape.length > 2) return sumLast(operation(matrix, perVector(vectors)));
  const columns = transposeMatrix(graph.reshape(vectors, [graph.sizeOf(batchOf(vectors, 1)), lastOf(vectors.shape)]));
  return graph.reshape(transposeMatrix(operation(matrix, columns)), vectors.shape);
}

/** log det L, for a batch of triangular matrices with positive diagonals. */
export const logDiagonalProduct = (factor: Node): Node => sumLast(log(diagonal(factor)));

/** Lets a solver take a vector on the right. */
export const withColumn =
  (solver: (matrix: Node, right: Node) => Node) =>
  (matrix: Node, right: Node): Node =>
    graph.reshape(solver(matrix, asMatrix(right)), right.shape);

/** A⁻¹ B, for a symmetric positive definite A. */
export const solvePositiveDefinite = withColumn((matrix, right) =>
  solveTransposed(choleskyFactor(matrix), solveLower(choleskyFactor(matrix), right)),
);

/** Reduces [A B] to [U C], with U upper triangular, by Gaussian elimination with partial pivoting. */
function eliminate(matrix: Node, right: Node): { upper: Node; rest: Node; sign: Node } {
  const [n] = matrix.shape;
  const [rows, whole] = [perVector(graph.iota(n)), graph.concat([matrix, right], 1)];
  const { final } = graph.loop({ count: n, initial: [whole, graph.literal(1)] }, ([m, sign], _, k) => {
    const columnOf = (x: Node): Node => graph.reduce('sum', select(equal(graph.iota(whole.shape[1]), k), x, 0), [1]);
    const rowAt = (at: Node): Node => graph.reduce('sum', select(equal(rows, at), m, 0), [0]);
    const best = graph.reshape(graph.argMax(select(less(rows, k), -1, apply('abs', columnOf(m))), 0), []);
    const swapped = select(equal(rows, k), rowAt(best), select(equal(rows, best), rowAt(k), m));
    const pivot = columnOf(rowAt(best));
    const multiples = select(less(k, rows), div(columnOf(swapped), add(pivot, equal(pivot, 0))), 0);
    return { next: [sub(swapped, mul(multiples, rowAt(best))), select(equal(best, k), sign, graph.neg(sign))] };
  });
  const [reduced, sign] = graph.folded(final);
  return { upper: graph.sliceAxis(reduced, 1, 0, n), rest: graph.sliceAxis(reduced, 1, n, right.shape[1]), sign };
}

/** A⁻¹ B, for any square A. */
export const solve = withColumn((matrix, right) => {
  if (knownFactors.has(matrix)) return solvePositiveDefinite(matrix, right);
  const { upper, rest } = eliminate(matrix, right);
  return graph.solveTriangular(upper, rest, false);
});

export const inverse = (matrix: Node): Node => solve(matrix, identity(matrix.shape[0]));

const triangulated = (matrix: Node) => eliminate(matrix, graph.filled([matrix.shape[0], 0], 0));

export function determinant(matrix: Node): Node {
  const { upper, sign } = triangulated(matrix);
  return mul(graph.reshape(graph.product(diagonal(upper), 0), []), sign);
}

/** log |det A|. */
export const logDeterminant = (matrix: Node): Node =>
  knownFactors.has(matrix)
    ? mul(logDiagonalProduct(choleskyFactor(matrix)), 2)
    : sumLast(apply('log', apply('abs', diagonal(triangulated(matrix).upper))));

/** Aᵏ, for a whole k of either sign. */
export function matrixPower(matrix: Node, k: number): Node {
  if (k < 0) return matrixPower(inverse(matrix), -k);
  if (k <= 1) return k === 1 ? matrix : identity(matrix.shape[0]);
  return k % 2 === 1 ? times(matrix, matrixPower(matrix, k - 1)) : matrixPower(times(matrix, matrix), k / 2);
}

/** Of Taylor's series at a norm of at most ½. The squarings reach a norm of 2²³, beyond which the result is NaN. */
const EXPONENTIAL = { terms: 14, squarings: 24 };

/** By scaling and squaring (Moler and Van Loan, 2003). */
export function matrixExp(matrix: Node): Node {
  const { terms, squarings } = EXPONENTIAL;
  const one = identity(matrix.shape[0]);
  const norm = graph.reshape(graph.reduce('max', sumLast(apply('abs', matrix)), [0]), []);
  const halvings = graph.ceil(div(apply('log', apply('max', mul(norm, 2), 1)), Math.LN2));
  const small = mul(matrix, apply('pow', 0.5, halvings));
  const [series] = graph.loop(
    { count: terms, initial: [graph.filled(matrix.shape, 0)], reversed: true },
    ([rest], _, k) => ({
      next: [div(add(small, times(small, rest)), add(k, 1))],
    }),
  ).final;
  const { final } = graph.loop({ count: squarings, initial: [add(series, one)] }, ([power], _, k) => ({
    next: [select(less(k, halvings), times(power, power), power)],
  }));
  return select(less(squarings, halvings), Number.NaN, graph.folded(final)[0]);
}
