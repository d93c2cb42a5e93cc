/** What the lowering knows of each node before it decides where to compute it. */
import type { Node } from '../graph/node.js';
import type { ElementwiseOp } from '../graph/scalar-ops.js';
import { sizeOf } from '../graph/shape.js';

export interface Traits {
  /** The same in every lane of a tile. */
  readonly uniform: boolean;
  /** Part of a record that each lane fetches for itself. It is fetched once, before anything is written. */
  readonly remote: boolean;
  /** The instructions that give an element from smaller arrays and shared memory, or ∞ if they cannot. */
  readonly rebuildCost: number;
}

export const VARYING: Traits = { uniform: false, remote: false, rebuildCost: Infinity };
export const UNIFORM: Traits = { uniform: true, remote: false, rebuildCost: 0 };

const WEIGHTS: Partial<Record<ElementwiseOp, number>> = {
  ...{ div: 4, sqrt: 4, exp: 16, sigmoid: 20, log: 20, log1p: 24, expm1: 28, softplus: 28, tanh: 32, atan: 24 },
  ...{ sin: 28, cos: 28, erf: 48, pow: 48, threefry0: 100, threefry1: 100 },
};

/** Roughly the instructions for one element, given those of the inputs. */
export const weightOf = (node: Node): number => (node.op === 'elementwise' ? (WEIGHTS[node.fn] ?? 1) : 0);

/** Whether each element is one element of the first input. */
export const isView = ({ op }: Node): boolean =>
  op === 'reshape' || op === 'broadcast' || op === 'transpose' || op === 'slice';

export function traitsOf(node: Node, inputs: readonly Traits[]): Traits {
  if (node.op === 'constant') return UNIFORM;
  const uniform = inputs.every((input) => input.uniform);
  if (node.op === 'read') return node.layout === 'packed' && uniform ? UNIFORM : { ...VARYING, uniform, remote: true };
  if (node.op === 'broadcast') return { uniform, remote: false, rebuildCost: 0 };
  if (isView(node)) return inputs[0];
  if (node.op === 'gather' && uniform) return inputs[0];
  if (node.op !== 'elementwise') return { ...VARYING, uniform };
  const costs = new Map(node.inputs.map((input, i) => [input, inputs[i].rebuildCost]));
  let rebuildCost = weightOf(node);
  for (const [input, cost] of costs) if (sizeOf(input.shape) === sizeOf(node.shape)) rebuildCost += cost;
  return { uniform, remote: false, rebuildCost };
}
