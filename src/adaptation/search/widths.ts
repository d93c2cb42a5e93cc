/** How wide a peak is along each axis, from the fall of the density on either side. */

import { range } from '../../compiler/graph/shape.js';
import { clamp } from '../../numbers.js';
import type { Point, Step, Task } from './step.js';

/** How many times wider or narrower than the first guess a peak may be. */
const FURTHEST = 1e20;
/** The falls in log density that give a width. */
const [LEAST_FALL, MOST_FALL] = [0.1, 2.5];

/**
 * Along each axis, the distance over which the log density falls by ½ on the gentler side; ∞ if it never does, and 0 if at once. The
 * guess should err on the narrow side, so as not to step over a valley.
 */
export async function* widthsAt(step: Step, { x, logDensity }: Point, guess: number): Task<Float64Array> {
  const first = guess || 1e-6 * (Math.hypot(...x) || 1);
  const [widths, near, far] = [first, 0, Infinity].map((value) => x.map(() => value));
  /** Whether the axis needs another try. */
  const update = (i: number, fall: number): boolean => {
    const ratio = Math.sqrt(0.5 / Math.max(fall, 0));
    const isMeasured = fall > LEAST_FALL && fall < MOST_FALL;
    (fall <= LEAST_FALL ? near : far)[i] = widths[i];
    if (!isMeasured && near[i] > 0 && far[i] < Infinity) widths[i] = Math.sqrt(near[i] * far[i]);
    else widths[i] *= clamp(ratio, 1 / 100, 30);
    if (widths[i] > Math.max(first, Math.abs(x[i])) * FURTHEST) widths[i] = Infinity;
    if (widths[i] < first / FURTHEST) widths[i] = 0;
    return !isMeasured && far[i] > 1.5 * near[i] && widths[i] < Infinity && widths[i] > 0;
  };
  for (let axes = range(x.length); axes.length > 0; ) {
    const sides = yield* step.logDensities(
      axes.flatMap((i) => [x.with(i, x[i] - widths[i]), x.with(i, x[i] + widths[i])]),
    );
    axes = axes.filter((i, j) => update(i, logDensity - Math.max(sides[2 * j], sides[2 * j + 1])));
  }
  return widths;
}
