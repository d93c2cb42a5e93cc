/** Tells true modes from saddles and from the pieces of a ridge or a funnel, and says which of them a point lies in. */

import { range } from '../../compiler/graph/shape.js';
import { heightOf } from '../../engines/evaluator.js';
import { type Gaussian, type GaussianMixture, logHeight, squaredDistance } from '../../references/gaussians.js';
import { withoutIdleCorrelations } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';
import { plus } from './climb.js';
import { isInFunnel, neckAxis } from './shapes.js';
import type { Search } from './starts.js';

const NEIGHBOURS = 2;
const STOPS = [0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1];
/** In log density. A shallower dip is no obstacle to any move. */
const SHALLOWEST_VALLEY = 0.1;

const hasValley = (heights: readonly number[]): boolean =>
  heights.some(
    (height, i) =>
      height < Math.min(Math.max(...heights.slice(0, i)), Math.max(...heights.slice(i + 1))) - SHALLOWEST_VALLEY,
  );

/** The places in `modes`, which come heaviest first, of those that a valley parts from their nearest heavier ones. */
export async function distinctModes({ evaluator }: Search, modes: readonly Mode[]): Promise<number[]> {
  const lines = modes.flatMap(({ gaussian: { shift } }, index) =>
    modes
      .slice(0, index)
      .map(({ gaussian }) => ({ way: plus(gaussian.shift, -1, shift), distance: squaredDistance(gaussian, shift) }))
      .sort((a, b) => a.distance - b.distance)
      .slice(0, NEIGHBOURS)
      .map(({ way }) => ({ index, points: STOPS.map((share) => plus(shift, share, way)) })),
  );
  const heights = (await evaluator.evaluate(lines.flatMap(({ points }) => points))).map(heightOf);
  const hasNeck = modes.map((mode) => neckAxis(mode) !== undefined);
  const holds = (funnel: number, other: number): boolean => hasNeck[funnel] && isInFunnel(modes[other], modes[funnel]);
  const joined = lines.filter((_, i) => !hasValley(heights.slice(i * STOPS.length, (i + 1) * STOPS.length)));
  const isPiece = (k: number): boolean =>
    joined.some(({ index }) => index === k) || range(k).some((heavier) => holds(heavier, k) || holds(k, heavier));
  return range(modes.length).filter((k) => !isPiece(k));
}

/** In log density. It is far less than what parts two modes. */
const TOLERABLE_LOSS = 0.5;

export interface Classifier {
  /** The arithmetic of one call. */
  readonly cost: number;
  modeOf(x: Float64Array): number;
}

/** Gives a point to the component of a mixture that is highest there. */
export function classifier({ weights, components }: GaussianMixture): Classifier {
  const gaussians: Gaussian[] = components.map((component) => withoutIdleCorrelations(component, TOLERABLE_LOSS));
  const heights = gaussians.map((gaussian, k) => Math.log(weights[k]) + logHeight(gaussian));
  const work = new Float64Array(gaussians[0].shift.length);
  return {
    cost: gaussians.reduce((sum, { factor }) => sum + factor.length, 0),
    modeOf(x) {
      let [best, highest] = [0, -Infinity];
      for (let k = 0; k < gaussians.length; k++) {
        const height = heights[k] - squaredDistance(gaussians[k], x, work) / 2;
        if (height > highest) [best, highest] = [k, height];
      }
      return best;
    },
  };
}
