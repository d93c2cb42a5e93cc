/**
 * Regroups the factors of a product under a sum. Those that stay the same along the sum move out of it, and the small
 * ones are multiplied together first, so that a term costs as little as one multiply-add.
 */
import { literal, literalValue } from '../constants.js';
import { mul, operandsOf } from '../elementwise.js';
import { reshape } from '../movement.js';
import type { Node, NodeOf } from '../node.js';
import { reduce } from '../reduction.js';
import { range, sameShape, sizeOf } from '../shape.js';
import { rewriteDeep, useCounts } from './traverse.js';

/** Moving a factor this close to 1 cannot make a sensible number overflow or underflow. */
const isModerate = (node: Node): boolean => Math.abs(Math.log10(Math.abs(literalValue(node) ?? 0))) <= 4;

/** Bounds the search through a long chain of products. */
const DEEPEST = 8;

/** Nodes whose product is `node`. One that is `shared` is computed anyway, and is not taken apart. */
function factorsOf(node: Node, shared: ReadonlySet<Node>, depth = 0): Node[] {
  if (depth === DEEPEST || sizeOf(node.shape) === 1) return [node];
  const below = (input: Node): Node[] => factorsOf(input, shared, depth + 1);
  const [a, b] = node.inputs;
  if (operandsOf(node, 'neg')) return [...below(a), literal(-1)];
  if (operandsOf(node, 'mul') && isModerate(b)) return [...below(a), b];
  if (shared.has(node)) return [node];
  if (node.op === 'reshape') {
    const factors = below(a);
    const fit = factors.every(({ shape }) => shape.length === 0 || sameShape(shape, a.shape));
    return fit ? factors.map((factor) => (factor.shape.length === 0 ? factor : reshape(factor, node.shape))) : [node];
  }
  if (!operandsOf(node, 'mul')) return [node];
  if (a !== b) return [...below(a), ...below(b)];
  // Taking any other scale out of a square would square it, which may leave the range of float32.
  const root = operandsOf(a, 'mul') && isModerate(a.inputs[1]) ? a.inputs : [a];
  return [...root, ...root];
}

function regrouped({ inputs: [terms], axes }: NodeOf<'reduce'>, shared: ReadonlySet<Node>): Node {
  const factors = factorsOf(terms, shared).sort((a, b) => sizeOf(a.shape) - sizeOf(b.shape));
  const varies = ({ shape }: Node): boolean => axes.some((axis) => (shape[axis] ?? 1) > 1);
  const product = (nodes: Node[]): Node => nodes.reduce((a, b) => mul(a, b), literal(1));
  return mul(reduce('sum', product(factors.filter(varies)), axes), product(factors.filter((node) => !varies(node))));
}

export function regroupProducts(outputs: readonly Node[]): Node[] {
  const counts = useCounts(outputs);
  const shared = new Set<Node>();
  return rewriteDeep(outputs, (node, old) => {
    if ((counts.get(old) ?? 0) > 1) shared.add(node);
    if (node.op !== 'reduce') return undefined;
    const [terms] = node.inputs;
    if (terms.op === 'reshape' && sizeOf(node.shape) === 1) {
      const [source] = terms.inputs;
      return reshape(reduce(node.reducer, source, range(source.shape.length)), node.shape);
    }
    return node.reducer === 'sum' ? regrouped(node, shared) : undefined;
  });
}
