/** Transforms onto sets of matrices, which lie along the last two axes. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, mul, type Node, select, square, sub, transposeMatrix } from '../../compiler/graph/index.js';
import { exp, log, logSigmoid } from '../../compiler/graph/logarithms.js';
import type { Shape } from '../../compiler/index.js';
import { batchOf, choleskyFactor, fromFactor, identity } from '../functions/matrices.js';
import type { Transform } from '../supports.js';
import { cumulativeSum, entriesAt, lastOf, padded, sliceLast, sumLast, sumOfLater } from '../vectors.js';
import { sumToZeroTransform } from './vectors.js';

const transposed = (shape: Shape): Shape => [...shape.slice(0, -2), ...shape.slice(-2).reverse()];

/** Applies a transform of vectors to each column. */
export function alongColumns(transformOf: (shape: Shape) => Transform, shape: Shape): Transform {
  const ofRows = transformOf(transposed(shape));
  return {
    shape,
    freeShape: transposed(ofRows.freeShape),
    constrain(u) {
      const { value, logJacobian } = ofRows.constrain(transposeMatrix(u));
      return { value: transposeMatrix(value), logJacobian };
    },
    unconstrain: (x) => transposeMatrix(ofRows.unconstrain(transposeMatrix(x))),
  };
}

/** Every row and every column sums to zero. */
export function sumToZeroMatrixTransform(shape: Shape): Transform {
  const rows = sumToZeroTransform(shape);
  const columns = alongColumns(sumToZeroTransform, rows.freeShape);
  return {
    shape,
    freeShape: columns.freeShape,
    constrain: (u) => rows.constrain(columns.constrain(u).value),
    unconstrain: (x) => columns.unconstrain(rows.unconstrain(x)),
  };
}

type Cell = readonly [row: number, column: number];

/** Moves between a vector of coordinates and the cells of a matrix that `isFree` picks. The others hold 0. */
function cellsOf(shape: Shape, isFree: (cell: Cell) => boolean, isByColumn = false) {
  const [rows, columns] = shape.slice(-2);
  const cells = graph
    .range(rows * columns)
    .map((at): Cell => [Math.floor(at / columns), at % columns])
    .filter(isFree)
    .sort((a, b) => (isByColumn ? a[1] - b[1] : 0));
  const places = cells.map(([i, j]) => i * columns + j);
  const sources = new Array<number>(rows * columns).fill(-1);
  for (const [k, place] of places.entries()) sources[place] = k;
  return {
    freeShape: [...shape.slice(0, -2), cells.length],
    each: (value: (cell: Cell) => number): Node => graph.constantNode(cells.map(value), [cells.length]),
    spread: (u: Node): Node => entriesAt(u, sources, [rows, columns]),
    collect: (x: Node): Node => entriesAt(graph.reshape(x, [...batchOf(x, 2), rows * columns]), places),
  };
}

/** A lower triangle, row by row, with the logs of its diagonal. `power` is that of each diagonal entry in the Jacobian. */
function triangleTransform(shape: Shape, power: (row: number) => number): Transform {
  const { freeShape, each, spread, collect } = cellsOf(shape, ([i, j]) => j <= i);
  const isDiagonal = each(([i, j]) => Number(i === j));
  return {
    shape,
    freeShape,
    constrain: (u) => ({
      value: spread(select(isDiagonal, exp(u), u)),
      logJacobian: sumLast(
        mul(
          u,
          each(([i, j]) => (i === j ? power(i) : 0)),
        ),
      ),
    }),
    unconstrain: (x) => select(isDiagonal, log(collect(x)), collect(x)),
  };
}

/**
 * A factor with rows of length 1, from partial correlations tanh u (Lewandowski, Kurowicka and Joe, 2009). `power` is
 * that of each 1 − tanh² u in the Jacobian.
 */
function partialCorrelationTransform(shape: Shape, isByColumn: boolean, power: (cell: Cell) => number): Transform {
  const n = lastOf(shape);
  const { freeShape, each, spread, collect } = cellsOf(shape, ([i, j]) => j < i, isByColumn);
  return {
    shape,
    freeShape,
    constrain(u) {
      // What is left of each row's squared length is kept as a log, so nothing cancels.
      const logKept = add(add(logSigmoid(mul(u, 2)), logSigmoid(mul(u, -2))), 2 * Math.LN2);
      const logLeft = cumulativeSum(sliceLast(padded(spread(logKept), 1, 0), 0, n));
      return {
        value: mul(add(spread(apply('tanh', u)), identity(n)), exp(mul(logLeft, 0.5))),
        logJacobian: sumLast(mul(logKept, each(power))),
      };
    },
    unconstrain(x) {
      const isOff = graph.less(1e-4, apply('abs', sub(graph.reduce('sum', square(x), [shape.length - 1]), 1)));
      const later = apply('sqrt', padded(sumOfLater(square(x)), 0, 1));
      return graph.asinh(collect(select(isOff, Number.NaN, div(x, later))));
    },
  };
}

/** L Lᵀ, from a transform onto L whose Jacobian allows for that, but for `logConstant`. */
const squared = (factor: Transform, logConstant: number): Transform => ({
  ...factor,
  constrain(u) {
    const { value, logJacobian } = factor.constrain(u);
    return { value: fromFactor(value), logJacobian: add(logJacobian, logConstant) };
  },
  unconstrain: (x) => factor.unconstrain(choleskyFactor(x)),
});

/** It may have more rows than columns. */
export const covarianceFactorTransform = (shape: Shape): Transform => triangleTransform(shape, () => 1);

export const covarianceTransform = (shape: Shape): Transform =>
  squared(
    triangleTransform(shape, (row) => lastOf(shape) - row + 1),
    lastOf(shape) * Math.LN2,
  );

/** For each coordinate of a correlation matrix, or of its factor, the column of its partial correlation. */
export const partialCorrelationColumns = (n: number, isFactor: boolean): Node =>
  cellsOf([n, n], ([i, j]) => j < i, !isFactor).each(([, j]) => j);

export const correlationFactorTransform = (shape: Shape): Transform =>
  partialCorrelationTransform(shape, false, ([i, j]) => (i - j + 1) / 2);

export const correlationTransform = (shape: Shape): Transform =>
  squared(
    partialCorrelationTransform(shape, true, ([, j]) => (lastOf(shape) - j) / 2),
    0,
  );
