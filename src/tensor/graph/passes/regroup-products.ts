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

/** Bounds the factors of a chain of squares. */
const DEEPEST = 4;

export function regroupProducts(outputs: readonly Node[]): Node[] {
  const counts = useCounts(outputs);
  const shared = new Set<Node>();

  function regrouped({ inputs: [terms], axes }: NodeOf<'reduce'>): Node {
    const factorsOf = (node: Node, depth: number): Node[] => {
      if (depth === DEEPEST || !sameShape(node.shape, terms.shape)) return [node];
      const [negated] = operandsOf(node, 'neg') ?? [];
      if (negated) return [...factorsOf(negated, depth + 1), literal(-1)];
      const [a, b] = operandsOf(node, 'mul') ?? [];
      if (!a) return [node];
      if (isModerate(b)) return [...factorsOf(a, depth + 1), b];
      if (shared.has(node)) return [node];
      // Taking a scale out of a square would square it, which may leave the range of float32.
      if (a === b)
        return [a, a].flatMap((root) => (isModerate(operandsOf(root, 'mul')?.[1] ?? root) ? root.inputs : [root]));
      return [...factorsOf(a, depth + 1), ...factorsOf(b, depth + 1)];
    };
    const factors = factorsOf(terms, 0).sort((a, b) => sizeOf(a.shape) - sizeOf(b.shape));
    const varies = ({ shape }: Node): boolean => axes.some((axis) => (shape[axis] ?? 1) > 1);
    const product = (nodes: Node[]): Node => nodes.reduce((a, b) => mul(a, b), literal(1));
    return mul(reduce('sum', product(factors.filter(varies)), axes), product(factors.filter((node) => !varies(node))));
  }

  return rewriteDeep(outputs, (node, old) => {
    if ((counts.get(old) ?? 0) > 1) shared.add(node);
    if (node.op !== 'reduce') return undefined;
    const [terms] = node.inputs;
    if (terms.op === 'reshape' && sizeOf(node.shape) === 1) {
      const [source] = terms.inputs;
      return reshape(reduce(node.reducer, source, range(source.shape.length)), node.shape);
    }
    return node.reducer === 'sum' ? regrouped(node) : undefined;
  });
}
