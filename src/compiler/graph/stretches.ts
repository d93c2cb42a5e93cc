/** Consecutive entries of a table, from a place that is known only at run time. They cost what a slice does. */
import { iota, isConstant } from './constants.js';
import { add, apply } from './elementwise.js';
import { gather } from './movement.js';
import type { Node } from './node.js';
import { inputAxes } from './passes/stream.js';
import { rewriteDeep } from './passes/traverse.js';
import { rebuild } from './rewrite.js';

/** `length` entries of `table` [n, ...rest]. The whole number `first` is clamped so that they fit. */
export function stretch(table: Node, first: Node, length: number): Node {
  const start = apply('min', apply('max', first, 0), table.shape[0] - length);
  return gather(table, add(iota(length), start), true);
}

export const isStretch = (node: Node): boolean => node.op === 'gather' && node.consecutive === true;

/** `node` as a stretch of a constant, if each of its entries needs only constants and that entry of such stretches. */
function folded(node: Node): Node | undefined {
  const some = node.inputs.find((input) => isStretch(input) && isConstant(input.inputs[0]));
  // A broadcast costs nothing as it is, and a table of it would be large.
  if (!some || node.op === 'broadcast' || node.shape[0] !== some.shape[0] || node.shape[0] === 1) return undefined;
  const [table, places] = some.inputs;
  const isAlike = (input: Node): boolean =>
    isStretch(input) &&
    input.inputs[1] === places &&
    isConstant(input.inputs[0]) &&
    input.inputs[0].shape[0] === table.shape[0];
  const axes = inputAxes([node, 0]);
  if (!axes || !node.inputs.every((input, i) => (axes[i] < 0 ? isConstant(input) : axes[i] === 0 && isAlike(input)))) {
    return undefined;
  }
  const wholes = node.inputs.map((input, i) => (axes[i] < 0 ? input : input.inputs[0]));
  return gather(rebuild({ ...node, shape: node.shape.with(0, table.shape[0]) }, wholes), places, true);
}

/**
 * Constant folding for stretches. Work on data alone, such as picking rows by a stretch of a shuffle or taking the log
 * factorial of each count, is done once for the whole table, and a stretch is taken of the result.
 */
export const foldIntoStretches = (outputs: readonly Node[]): Node[] => rewriteDeep(outputs, folded);
