/** What a one-step method gives to the loop that controls its steps. */
import * as graph from '../../../compiler/graph/index.js';
import { add, apply, div, equal, mul, type Node, select } from '../../../compiler/graph/index.js';

export interface Tolerances {
  readonly relative: number;
  readonly absolute: number;
}

/** A method's state is the solution, and then whatever else it keeps from step to step. */
export interface Method {
  start(t: Node, z: Node): Node[];
  /** `error` is 1 at the tolerance, and `growth` is the factor by which to change the step size. */
  attempt(
    t: Node,
    h: Node,
    state: readonly Node[],
  ): { state: Node[]; error: Node; growth: Node; isAtStabilityLimit: Node };
  /** The solution a little before the end of the last step. Without this, steps end on every time that is asked for. */
  interpolate?(state: readonly Node[], lag: Node): Node;
}

/**
 * The largest error of a step of size h, over what is allowed to an element of that size. In float32 the relative
 * tolerance is at least `finest`, since no step could meet less. It is NaN if any error is.
 */
export function scaledError(
  error: Node,
  size: Node,
  h: Node,
  { relative, absolute }: Tolerances,
  finest: number,
): Node {
  const isFloat32 = equal(mul(h, 1 + 1e-10), h);
  const allowed = add(mul(size, select(isFloat32, Math.max(relative, finest), relative)), absolute);
  return graph.reshape(graph.reduce('max', div(apply('abs', error), allowed), [0, 1]), []);
}

/** Σ weight · term. */
export const combined = (weights: readonly number[], terms: readonly Node[]): Node =>
  weights.flatMap((weight, i) => (weight === 0 ? [] : [mul(terms[i], weight)])).reduce((sum, term) => add(sum, term));
