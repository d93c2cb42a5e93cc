/** Whether a climb that found no peak passed through another mode on its way, and not only down a neck of this one. */

import type { TargetDraws } from '../../engines/engine.js';
import { mean, median } from '../../numbers.js';
import { type Coordinates, logDeterminant } from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import type { Summit } from '../search/climb.js';
import type { Step, Task } from '../search/step.js';
import { widthsAt } from '../search/widths.js';

/** In sds of the draws, along most coordinates. */
const FAR = 10;

export interface Sampled extends Pick<TargetDraws, 'logDensities'> {
  /** With the draws' marginal means and sds. */
  readonly margins: Gaussian;
  readonly coordinates: Coordinates;
}

/** Masses are compared as height times volume. A point of a climb may be lower than its mode's peak by about dim. */
export async function* hasStrayed(step: Step, strays: readonly Summit[], sampled: Sampled): Task<boolean> {
  const { margins, coordinates, logDensities } = sampled;
  const isFar = (x: Float64Array): boolean =>
    median(x.map((value, i) => Math.abs(value - margins.shift[i]) / margins.factor[i])) > FAR;
  const level = mean(logDensities) - step.dim / 2;
  for (const stray of strays.filter(({ x }) => isFar(x))) {
    for (const point of [...stray.waypoints, stray]) {
      if (!(point.logDensity > level - 2 * step.dim && isFar(point.x))) continue;
      const around = { shift: point.x, factor: yield* widthsAt(step, point, stray.width) };
      if (point.logDensity + logDeterminant(around) > level + logDeterminant(coordinates)) return true;
    }
  }
  return false;
}
