/**
 * A mixture on the parameters' own scale, between their bounds. A ridge that runs into a bound is straight there, and the
 * density stays level up to the bound, whereas the unconstrained scale bends the one and makes a long tail of the other.
 */
import type { Mixture } from './components.js';

export interface BoundedMixture extends Mixture {
  /** The coordinates that are logits. The components are laws of their inverse logits, and of the others as they are. */
  readonly axes: readonly number[];
}

/** The point on the bounded scale, with the log Jacobian of the map. */
export function toBounded(axes: readonly number[], x: ArrayLike<number>) {
  const point = Float64Array.from(x);
  let logJacobian = 0;
  for (const i of axes) {
    const odds = Math.exp(-Math.abs(x[i]));
    point[i] = (x[i] > 0 ? 1 : odds) / (1 + odds);
    logJacobian -= Math.abs(x[i]) + 2 * Math.log1p(odds);
  }
  return { point, logJacobian };
}

/** A point beyond a bound goes to infinity, where the prior is 0, so it is rejected at no call. */
export function fromBounded(axes: readonly number[], point: readonly number[]): number[] {
  const x = [...point];
  for (const i of axes) x[i] = point[i] > 0 && point[i] < 1 ? Math.log(point[i] / (1 - point[i])) : Infinity;
  return x;
}
