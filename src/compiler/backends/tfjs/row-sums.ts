/** Sums over rows. A weight gradient is an outer product for each row; summed, it is one matrix product. */

import type { Node } from '../../graph/index.js';
import type { Tensor } from '../../tf.js';
import { type Plan, planFor } from '../batching/evaluate.js';
import { type Batched, type Grid, jointLead, type Lead } from '../batching/grid.js';

export interface RowSums {
  /** What must be computed for each row: a value to add up, or the two factors of a product. */
  readonly terms: readonly (readonly Node[])[];
  /** From the terms' sums to the sums that were asked for. */
  readonly rest: Plan;
}

const isLinear = (node: Node): boolean =>
  ['reshape', 'transpose', 'concat', 'embed'].includes(node.op) ||
  (node.op === 'elementwise' && ['add', 'sub', 'neg'].includes(node.fn));

/** Moves the sum over rows back through the linear operations that end each value. */
export function planRowSums(values: readonly Node[]): RowSums {
  const summed = new Set(values);
  for (const node of summed) if (isLinear(node)) for (const input of node.inputs) summed.add(input);
  const leaves = [...summed].filter((node) => !isLinear(node));
  const terms = leaves.map((node) => (node.op === 'matmul' && node.shape[0] === 1 ? node.inputs : [node]));
  return { terms, rest: planFor(leaves, values) };
}

export function sumOverRows(grid: Grid<Tensor>, term: readonly Batched<Tensor>[], rows: number): Batched<Tensor> {
  const [groups] = jointLead(term);
  const lead: Lead = [groups, 1];
  const [a, b] = term.map((value) => grid.spread(value, [groups, rows]));
  if (!b) return { array: grid.view(a, [groups, rows, -1]).sum(1), lead, shape: a.shape };
  const [[, i, k], j] = [a.shape, b.shape[2]];
  const left = grid.view(grid.transpose(a, [0, 2, 1]), [groups, rows * k, i]);
  return { array: left.matMul(grid.view(b, [groups, rows * k, j]), true), lead, shape: [1, i, j] };
}
