/** Looks for a direction in which a density has no finite integral. */

import { range } from '../../compiler/graph/shape.js';
import type { Warning } from '../../diagnostics/results.js';
import { marginalSds } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';
import type { Step, Task } from './step.js';
import { MOST_AXES } from './widths.js';

/** A coordinate along which the density has no finite integral, as far as can be seen from a mode. */
export async function* improperCoordinate(step: Step, { gaussian, logDensity, unbounded }: Mode): Task<number | null> {
  if (unbounded !== null) return unbounded;
  const { shift } = gaussian;
  const sds = marginalSds(gaussian);
  const [near, far] = [1e4, 1e8];
  // A fit is wide along a tail that falls slowly.
  const widest = range(step.dim).sort((a, b) => sds[b] - sds[a]);
  const axes = widest.slice(0, MOST_AXES).sort((a, b) => a - b);
  const rays = axes.flatMap((axis) => [-1, 1].map((sign) => ({ axis, sign })));
  const heightsAt = (reach: number) =>
    step.logDensities(rays.map(({ axis, sign }) => shift.with(axis, shift[axis] + sign * reach * sds[axis])));
  const [nearer, further] = [yield* heightsAt(near), yield* heightsAt(far)];
  // A tail must fall faster than 1/distance. One that is already a thousand below the peak is beyond rounding.
  const fallsSlowly = (ray: number): boolean =>
    nearer[ray] > logDensity - 1000 && nearer[ray] - further[ray] < 1.001 * Math.log(far / near);
  return rays.find((_, ray) => fallsSlowly(ray))?.axis ?? null;
}

export const improperWarning = (name: string): Warning => ({
  code: 'improper',
  message:
    `The density does not fall off as ${name} moves away from the mode, so the target looks improper: its draws and ` +
    `log Z would then mean nothing. Give ${name} a proper prior, or remove a parameter that the data cannot identify.`,
});
