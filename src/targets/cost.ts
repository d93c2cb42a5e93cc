/** A rough count of the arithmetic in a density. Effort is budgeted by this and not by the clock, so that seeds repeat. */

import {
  bodyOutputs,
  gateOf,
  literalValue,
  loopInputs,
  type Node,
  sizeOf,
  topologicalOrder,
} from '../compiler/graph/index.js';
import { trace } from '../compiler/index.js';
import type { KernelGraph } from '../compiler/kernel-graph.js';
import type { CompiledTarget, Target } from './target.js';

const ELEMENTARY = new Set('pow exp expm1 log log1p sin cos atan tanh sigmoid softplus erf'.split(' '));

/** How long it runs is not known before it does. */
const STEPS_OF_WHILE_LOOP = 5;

function costOf(node: Node): number {
  const size = sizeOf(node.shape);
  switch (node.op) {
    case 'elementwise':
      return ELEMENTARY.has(node.fn) ? 12 * size : size;
    case 'reduce':
      return sizeOf(node.inputs[0].shape);
    case 'matmul':
      return size * node.inputs[0].shape[2];
    case 'cholesky':
    case 'solveTriangular':
      return (size * node.shape[0]) / 2;
    case 'loop': {
      const { count, captures } = loopInputs(node);
      const steps = gateOf(node.body) === undefined ? (literalValue(count) ?? 10) : STEPS_OF_WHILE_LOOP;
      return steps * graphCost(bodyOutputs(node.body), new Set(captures));
    }
    default:
      return 0;
  }
}

const graphCost = (outputs: readonly Node[], outside?: Set<Node>): number =>
  topologicalOrder(outputs, outside).reduce((sum, node) => sum + costOf(node), 0);

const known = new WeakMap<CompiledTarget, number>();

/** A black box cannot be looked into, and is taken to be dear. */
export const BLACK_BOX_COST = 1e6;

export function densityCost(target: Target): number {
  if (target.kind === 'black-box') return BLACK_BOX_COST;
  const cost = known.get(target) ?? graphCost(trace((x) => [target.logDensity(x)], [[target.dim]]).outputs);
  known.set(target, cost);
  return cost;
}

/** Of one row of a kernel. */
export const kernelCost = ({ writes, sums }: KernelGraph): number =>
  graphCost([...writes, ...sums].map(({ value }) => value));
