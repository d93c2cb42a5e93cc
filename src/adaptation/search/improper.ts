/** Looks for a direction in which a density has no finite integral. */

import { range } from '../../compiler/graph/shape.js';
import type { Warning } from '../../diagnostics/results.js';
import { heightOf } from '../../engines/evaluator.js';
import { marginalSds } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';
import type { Search } from './starts.js';

/** A coordinate along which the density has no finite integral, as far as can be seen from the heaviest mode. */
export async function improperCoordinate(
  { target, evaluator }: Search,
  modes: readonly Mode[],
): Promise<number | null> {
  const [{ gaussian, logDensity, unbounded }] = modes;
  if (unbounded !== null) return unbounded;
  const sds = marginalSds(gaussian);
  const [near, far] = [1e4, 1e8];
  const rays = range(2 * target.dim).map((ray) => ({ axis: ray >> 1, sign: ray % 2 ? 1 : -1 }));
  const heightsAt = async (reach: number): Promise<number[]> => {
    const points = rays.map(({ axis, sign }) =>
      gaussian.shift.with(axis, gaussian.shift[axis] + sign * reach * sds[axis]),
    );
    return (await evaluator.evaluate(points)).map(heightOf);
  };
  const [nearer, further] = [await heightsAt(near), await heightsAt(far)];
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

/** The first reported value that depends on an unconstrained coordinate. */
export function firstNameAlong(
  axis: number,
  from: number[],
  { names, report }: { readonly names: readonly string[]; report(x: number[]): ArrayLike<number> },
): string {
  const [before, after] = [report(from), report(from.with(axis, from[axis] + 1))];
  return names.find((_, i) => !Object.is(before[i], after[i])) ?? names[0];
}
