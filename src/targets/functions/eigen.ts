/** The eigendecomposition of a symmetric matrix, by Jacobi's rotations in Brent and Luk's (1985) parallel order. */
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
  square,
  sub,
  transposeMatrix,
} from '../../compiler/graph/index.js';
import { perVector, sumAll, sumLast } from '../vectors.js';
import { diagonal, identity, symmetrised, times } from './matrices.js';

const MOST_SWEEPS = 30;

const constantList = (values: number[]): Node => graph.constantNode(values, [values.length]);

/** Rotates each row i with row n − 1 − i, and then moves the rows round, so that n − 1 rounds pair each with each. */
function rotateRows(x: Node, cosine: Node, sine: Node): Node {
  const [n] = x.shape;
  const partners = graph.gather(x, constantList(graph.range(n).reverse()));
  const rotated = sub(mul(x, perVector(cosine)), mul(partners, perVector(sine)));
  return graph.gather(rotated, constantList(graph.range(n).map((i) => (i === 0 ? 0 : (i % (n - 1)) + 1))));
}

/** One round on a matrix of even order, and on the rows that will be its eigenvectors. */
function round([matrix, rows]: Node[]): Node[] {
  const [n] = matrix.shape;
  const entries = (place: (i: number) => number): Node =>
    graph.gather(graph.reshape(matrix, [n * n]), constantList(graph.range(n).map(place)));
  // Both rows of a pair read the same three entries.
  const low = (i: number): number => Math.min(i, n - 1 - i);
  const between = entries((i) => (n - 1 - low(i)) * n + low(i));
  const gap = sub(
    entries((i) => (n - 1 - low(i)) * (n + 1)),
    entries((i) => low(i) * (n + 1)),
  );
  const ratio = div(gap, mul(between, 2));
  const size = div(1, add(apply('abs', ratio), apply('sqrt', add(square(ratio), 1))));
  const tangent = select(equal(between, 0), 0, select(less(ratio, 0), graph.neg(size), size));
  const cosine = div(1, apply('sqrt', add(square(tangent), 1)));
  const sine = mul(mul(tangent, cosine), constantList(graph.range(n).map((i) => (i === low(i) ? 1 : -1))));
  const rotated = rotateRows(transposeMatrix(rotateRows(matrix, cosine, sine)), cosine, sine);
  return [rotated, rotateRows(rows, cosine, sine)];
}

/** For each entry of a vector, its place in ascending order. Ties keep their order. */
function ranksOf(x: Node): Node {
  const places = graph.iota(x.shape[0]);
  return sumLast(select(equal(x, perVector(x)), less(places, perVector(places)), less(x, perVector(x))));
}

/** The matrix that sorts `x`, ascending, when it multiplies it. */
export const sorterOf = (x: Node): Node => equal(perVector(graph.iota(x.shape[0])), ranksOf(x));

/** Unit eigenvectors in rows, in order, with no derivative. */
function eigenRows(matrix: Node): Node {
  const [n] = matrix.shape;
  const order = n + (n % 2);
  const window = { starts: [0, 0], steps: [1, 1] };
  const scale = graph.reduce('max', apply('abs', matrix), [0, 1]);
  const scaled = graph.embed(div(matrix, add(scale, equal(scale, 0))), window, [order, order]);
  // Convergence is quadratic, so the sweep that starts this near the end finishes the work.
  const isFar = (x: Node): Node => less(1e-20, sumAll(select(identity(order), 0, square(x))));
  const [, , rows] = graph.whileLoop(
    [graph.literal(1), scaled, identity(order)],
    ([wasFar]) => wasFar,
    ([, ...initial]) => [
      isFar(initial[0]),
      ...graph.loop({ count: order - 1, initial }, (now) => ({ next: round(now) })).final,
    ],
    MOST_SWEEPS,
  );
  const found = graph.slice(rows, window, [n, n]);
  const sorted = times(sorterOf(sumLast(mul(times(found, matrix), found))), found);
  // The sign is free. Each vector's largest entry is made positive.
  const largest = graph.reduce('max', sorted, [1]);
  const isFlipped = less(largest, graph.reduce('max', graph.neg(sorted), [1]));
  return graph.folded([apply('stopGradient', select(isFlipped, graph.neg(sorted), sorted))])[0];
}

/**
 * The eigenvalues, ascending, and unit eigenvectors in columns. First-order perturbation about the solution gives the
 * gradient of both. Where two values are equal, that of their vectors leaves out their turning into each other.
 */
export function symmetricEigen(given: Node): { values: Node; vectors: Node } {
  const rows = eigenRows(symmetrised(given));
  // Two close values give huge derivatives of opposite signs, which must cancel before any product mixes them with the rest.
  const projected = symmetrised(times(times(rows, given), transposeMatrix(rows)));
  const values = diagonal(projected);
  const gaps = apply('stopGradient', sub(values, perVector(values)));
  const change = sub(projected, apply('stopGradient', projected));
  const turning = select(equal(gaps, 0), 0, div(change, gaps));
  return { values, vectors: times(transposeMatrix(rows), add(identity(rows.shape[0]), turning)) };
}
