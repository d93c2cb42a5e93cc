/** Reductions, matrix products and triangular algebra. */
import { filled, operationNode } from './constants.js';
import { add, apply, mul, neg, operandsOf, sub } from './elementwise.js';
import { broadcast, reshape, unbroadcast } from './movement.js';
import type { Node, Reducer } from './node.js';
import { range, type Shape, sizeOf, withRank } from './shape.js';

/** Takes signs, and factors that do not change along `axes`, out of a sum. */
function factoredSum(x: Node, axes: readonly number[]): Node | undefined {
  const negated = operandsOf(x, 'neg');
  if (negated) return neg(reduce('sum', negated[0], axes));
  const factors = operandsOf(x, 'mul') ?? [];
  const fixed = factors.findIndex(({ shape }) => axes.every((axis) => (shape[axis] ?? 1) === 1));
  return fixed < 0 ? undefined : mul(reduce('sum', factors[1 - fixed], axes), factors[fixed]);
}

/** Reduces over `over`, keeping those axes with length 1. */
export function reduce(reducer: Reducer, x: Node, over: readonly number[]): Node {
  const axes = over.filter((axis) => x.shape[axis] !== 1).sort((a, b) => a - b);
  const shape = x.shape.map((length, axis) => (axes.includes(axis) ? 1 : length));
  if (axes.length === 0) return reducer === 'peak' ? apply('stopGradient', x) : x;
  if (sizeOf(x.shape) === 0) return filled(shape, reducer === 'sum' ? 0 : -Infinity);
  if (x.op === 'broadcast') {
    const source = reshape(unbroadcast(x), withRank(unbroadcast(x).shape, shape.length));
    const repeats = sizeOf(axes.map((axis) => x.shape[axis] / source.shape[axis]));
    return broadcast(mul(reduce(reducer, source, axes), reducer === 'sum' ? repeats : 1), shape);
  }
  const factored = reducer === 'sum' ? factoredSum(x, axes) : undefined;
  return factored ?? operationNode({ op: 'reduce', reducer, axes }, [x], shape);
}

/** The adjoint of broadcasting from `shape`. */
export function sumTo(x: Node, shape: Shape): Node {
  const padded = withRank(shape, x.shape.length);
  const axes = range(padded.length).filter((axis) => padded[axis] === 1);
  return reshape(reduce('sum', x, axes), shape);
}

/** What to subtract from `x` before exp, so that a sum over `axes` cannot overflow. It has no derivative. */
export function stableShift(x: Node, axes: readonly number[]): Node {
  const peak = reduce('peak', x, axes);
  return apply('stopGradient', apply('select', apply('isFinite', peak), peak, 0));
}

/** log Σ exp x over `axes`, which stay. It is −∞ where every term is. */
export function logSumExp(x: Node, axes: readonly number[]): Node {
  const shift = stableShift(x, axes);
  return add(apply('log', reduce('sum', apply('exp', sub(x, shift)), axes)), shift);
}

/** [batch, i, k] × [batch, k, j]. */
export function matmul(a: Node, b: Node): Node {
  const shape = [a.shape[0], a.shape[1], b.shape[2]];
  return a.shape[2] === 0 ? filled(shape, 0) : operationNode({ op: 'matmul' }, [a, b], shape);
}

export const cholesky = (matrix: Node): Node => operationNode({ op: 'cholesky' }, [matrix], matrix.shape);

/** Solves triangle [n, n] · x = right [n, m], reading only the lower or upper triangle. */
export const solveTriangular = (triangle: Node, right: Node, lower: boolean): Node =>
  operationNode({ op: 'solveTriangular', lower }, [triangle, right], right.shape);
