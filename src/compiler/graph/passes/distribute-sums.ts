/**
 * Writes Σ_k w_k·(x − M_k) as x·Σ_k w_k − Σ_k w_k·M_k where M is a table of data, as in the gradient of a mixture or of
 * a kernel sum. A term is then one multiply-add. The error is about that of rounding x and M themselves.
 */
import { mul, neg, operandsOf, sub } from '../elementwise.js';
import { reshape } from '../movement.js';
import type { Node, NodeOf } from '../node.js';
import { reduce } from '../reduction.js';
import { sameShape, sizeOf, withoutOnes } from '../shape.js';
import { rewriteDeep } from './traverse.js';

/** Taken without axes of length 1, so that it is the very node that normalises the weights, if there is one. */
function totalOf(weights: Node, axes: readonly number[]): Node {
  const squeezedAxes = axes.map((axis) => withoutOnes(weights.shape.slice(0, axis)).length);
  const total = reduce('sum', reshape(weights, withoutOnes(weights.shape)), squeezedAxes);
  return reshape(
    total,
    weights.shape.map((length, axis) => (axes.includes(axis) ? 1 : length)),
  );
}

function distributed({ inputs: [terms], axes }: NodeOf<'reduce'>): Node | undefined {
  const [weights, difference] = operandsOf(terms, 'mul') ?? [];
  const sides = difference && operandsOf(difference, 'sub');
  if (!sides || sizeOf(weights.shape) === sizeOf(terms.shape)) return undefined;
  const table = sides.find(({ op, shape }) => op === 'constant' && sameShape(shape, terms.shape));
  const point = sides.find(({ shape }) => axes.every((axis) => (shape[axis] ?? 1) === 1));
  if (!table || !point || axes.some((axis) => weights.shape[axis] !== terms.shape[axis])) return undefined;
  const result = sub(mul(point, totalOf(weights, axes)), reduce('sum', mul(weights, table), axes));
  return point === sides[0] ? result : neg(result);
}

export const distributeSums = (outputs: readonly Node[]): Node[] =>
  rewriteDeep(outputs, (node) => (node.op === 'reduce' && node.reducer === 'sum' ? distributed(node) : undefined));
