/** What the warm-up has seen of the states: moments at each level, and the points at the target. */

import { range } from '../../compiler/graph/shape.js';
import type { Moments } from '../../explorers/tuning.js';
import { endToEnd, median } from '../../numbers.js';
import { type Coordinates, gradientToTarget, logDeterminant, toTarget } from '../../references/coordinates.js';
import type { TargetDraws } from '../engine.js';

/** A chain's point, with its level's log density and gradient there. */
export interface EvaluatedChain {
  readonly logDensity: number;
  readonly z: Float64Array;
  readonly gradient: Float64Array;
}

export interface Observations {
  readonly moments: Moments[];
  /** For each observation, z, its gradient and its log density for each copy's chain at the target. */
  readonly atTarget: Float64Array[];
}

export const noObservations = (chains: number, dim: number): Observations => ({
  moments: range(chains).map(() => ({
    count: 0,
    z: new Float64Array(dim),
    squaredZ: new Float64Array(dim),
    squaredGradient: new Float64Array(dim),
  })),
  atTarget: [],
});

/** A point whose gradient is more than this many times the level's median counts as if it were no more. */
const STEEPEST = 5;

/** The factor for each gradient that keeps a few steep points, as in the neck of a funnel, from setting the metric. */
export function steepnessWeights(squaredNorms: readonly number[]): number[] {
  const limit = STEEPEST ** 2 * (median(squaredNorms.filter((norm) => norm > 0)) ?? 1);
  return squaredNorms.map((norm) => Math.min(1, limit / norm));
}

/** `evaluated[level][copy]`; `scales` are each level's present widths. */
export function addSurvey(
  { moments, atTarget }: Observations,
  evaluated: readonly (readonly EvaluatedChain[])[],
  scales: readonly Float64Array[],
): void {
  evaluated.forEach((all, level) => {
    const usable = all.filter(
      ({ logDensity, gradient }) => Number.isFinite(logDensity) && gradient.every(Number.isFinite),
    );
    const norms = usable.map(({ gradient }) => gradient.reduce((sum, g, i) => sum + (g * scales[level][i]) ** 2, 0));
    const weights = steepnessWeights(norms);
    const sums = moments[level];
    usable.forEach(({ z, gradient }, k) => {
      sums.count++;
      for (let i = 0; i < z.length; i++) {
        sums.z[i] += z[i];
        sums.squaredZ[i] += z[i] ** 2;
        sums.squaredGradient[i] += weights[k] * gradient[i] ** 2;
      }
    });
  });
  const top = evaluated[evaluated.length - 1];
  atTarget.push(endToEnd(top.flatMap(({ z, gradient, logDensity }) => [z, gradient, [logDensity]])));
}

export function poolOf({ atTarget }: Observations, coordinates: Coordinates): TargetDraws {
  const dim = coordinates.shift.length;
  const [size, logVolume] = [2 * dim + 1, logDeterminant(coordinates)];
  const entries = atTarget.flatMap((all) => range(all.length / size).map((copy) => all.subarray(size * copy)));
  return {
    points: entries.map((entry) => toTarget(coordinates, entry.subarray(0, dim))),
    gradients: entries.map((entry) =>
      gradientToTarget(coordinates, entry.subarray(dim, 2 * dim)).map((g) => (Number.isFinite(g) ? g : 0)),
    ),
    logDensities: entries.map((entry) => entry[2 * dim] - logVolume),
  };
}
