/**
 * For stiff equations: the linearly implicit Euler method in 1, 2, … parts, extrapolated to parts of no length
 * (Deuflhard, 1985). Its order does not rest on an exact Jacobian, so that of y serves its sensitivities too.
 */
import * as graph from '../../../compiler/graph/index.js';
import { add, apply, div, mul, type Node, sub, transposeMatrix } from '../../../compiler/graph/index.js';
import { identity, inverse, times } from '../matrices.js';
import { type Method, scaledError, type Tolerances } from './method.js';
import type { System } from './sensitivities.js';

const ORDER = 6;

const PARTS = graph.range(ORDER).map((i) => i + 1);

/** Lagrange's weights at length 0, for the results in `fewest` parts or more. */
const weightsFrom = (fewest: number): Node =>
  graph.constantNode(
    PARTS.map((n) => (n < fewest ? 0 : PARTS.reduce((w, m) => (m < fewest || m === n ? w : (w * n) / (n - m)), 1))),
    [ORDER],
  );

export const extrapolation = ({ slope, jacobian }: System, tolerances: Tolerances): Method => ({
  start: (_, z) => [z],
  attempt(t, h, [z]) {
    const [matrix, nothing] = [transposeMatrix(jacobian(t, z)), graph.filled(z.shape, 0)];
    const sequences = [weightsFrom(1), sub(weightsFrom(1), weightsFrom(2))];
    const [change, doubt] = graph.loop({ count: ORDER, initial: [nothing, nothing], sequences }, (sums, weights, i) => {
      const part = div(h, add(i, 1));
      const damping = mul(inverse(sub(identity(matrix.shape[0]), mul(matrix, part))), part);
      const [moved] = graph.loop({ count: add(i, 1), initial: [nothing] }, ([sofar], _, k) => ({
        next: [add(sofar, times(slope(add(t, mul(part, add(k, 1))), add(z, sofar)), damping))],
      })).final;
      return { next: sums.map((sum, j) => add(sum, mul(moved, weights[j]))) };
    }).final;
    const error = scaledError(doubt, add(apply('abs', z), apply('abs', change)), h, tolerances, 1e-4);
    const growth = apply('max', mul(apply('pow', apply('max', error, 1e-4), -1 / ORDER), 0.8), 0.2);
    return { state: [add(z, change)], error, growth, isAtStabilityLimit: graph.literal(0) };
  },
});
