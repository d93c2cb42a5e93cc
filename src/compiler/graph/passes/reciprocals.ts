/** Where many numbers are divided by one, multiplies them by its reciprocal. */
import { div, mul } from '../elementwise.js';
import type { Node } from '../node.js';
import type { ElementwiseOp } from '../scalar-ops.js';
import { sizeOf } from '../shape.js';
import { deepOrder, rewriteDeep } from './traverse.js';

const JUMPS: ReadonlySet<ElementwiseOp> = new Set(['floor', 'round', 'less', 'lessEqual', 'equal', 'pack']);
const EXACT_ON_WHOLES: ReadonlySet<ElementwiseOp> = new Set([
  'add',
  'sub',
  'mul',
  'div',
  'neg',
  'abs',
  'max',
  'min',
  'select',
]);

/** The nodes whose last digit may decide a comparison or an index: 49·(1/49) is less than 1. */
function decisiveNodes(outputs: readonly Node[]): Set<Node> {
  const found = new Set<Node>();
  for (const node of deepOrder(outputs).reverse()) {
    const decides = node.op === 'elementwise' && JUMPS.has(node.fn);
    const passes =
      node.op === 'elementwise' ? EXACT_ON_WHOLES.has(node.fn) : node.op !== 'reduce' && node.op !== 'loopResult';
    if (decides || (passes && found.has(node))) for (const input of node.inputs) found.add(input);
    if (node.op === 'gather' || node.op === 'scatterAdd') found.add(node.inputs[1]);
  }
  return found;
}

export function hoistReciprocals(outputs: readonly Node[]): Node[] {
  const decisive = decisiveNodes(outputs);
  return rewriteDeep(outputs, (node, old) => {
    if (node.op !== 'elementwise' || node.fn !== 'div' || sizeOf(node.shape) === 1 || decisive.has(old))
      return undefined;
    const [a, b] = node.inputs;
    return b.op === 'constant' || sizeOf(b.shape) < sizeOf(node.shape) ? mul(a, div(1, b)) : undefined;
  });
}
