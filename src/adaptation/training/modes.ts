/** Shares draws out among the modes: to fit something to each, and to see how fast a ladder renews them all. */

import { range } from '../../compiler/graph/shape.js';
import { ess } from '../../diagnostics/columns/mixing.js';
import { indicatorSeries } from '../../diagnostics/columns/series.js';
import { sum } from '../../numbers.js';
import type { Mixture } from '../../references/components.js';
import type { Coordinates } from '../../references/coordinates.js';
import { identityCoordinates } from '../../references/coordinates.js';
import type { ModeDraws } from '../../swaps/kind.js';
import { inCoordinates } from '../fitting/covariance.js';
import { gaussianOf, likeliestComponents, unweighted } from '../fitting/mixture.js';
import { type Pool, poolRecord, poolSize } from './pool.js';

/** From the target's own coordinates. */
export const modesIn = ({ weights, components }: Mixture, coordinates: Coordinates): Mixture => ({
  weights,
  components: components.map((component) => inCoordinates(component, coordinates)),
});

/** A mode with less of both the draws and the estimated mass is left to the reference. */
const LIGHT_SHARE = 0.005;
const EM_STEPS = 3;

/** At most `most` of the heaviest modes, each with a dense Gaussian fitted to its draws. Without modes, the draws are one. */
export function drawsByMode(modes: Mixture, points: readonly Float64Array[], logZ: number, most: number): ModeDraws[] {
  const dim = points[0].length;
  const start = modes.weights.length > 0 ? modes : { weights: [1], components: [identityCoordinates(dim)] };
  let parts = start.components.map((gaussian, k) => ({
    gaussian,
    first: gaussian,
    estimate: start.weights[k],
    share: start.weights[k],
    points,
  }));
  for (let step = 0; step < EM_STEPS; step++) {
    const labels = likeliestComponents(
      { weights: parts.map(({ share }) => share), components: parts.map((p) => p.gaussian) },
      points,
    );
    parts = parts
      .map((part, k) => {
        const own = points.filter((_, i) => labels[i] === k);
        const gaussian = gaussianOf(unweighted(own), part.first, dim, true);
        return { ...part, gaussian, points: own, share: own.length / points.length || part.estimate };
      })
      .sort((a, b) => b.share - a.share)
      .filter(({ share, estimate }, rank) => rank === 0 || (rank < most && Math.max(share, estimate) > LIGHT_SHARE));
  }
  return parts.map(({ gaussian, points, share }) => ({ gaussian, points, logMass: logZ + Math.log(share) }));
}

const QUANTILES = [0.05, 0.5, 0.95];
/** The indicator of a rarer mode changes too seldom in a short round to be judged. */
const JUDGED_SHARE = 0.02;

/**
 * The least effective sample size of one draw, over the modes' indicators and each coordinate's middle and tails. It is
 * that of the pool's latest `length` draws from each of `copies`, which were added in turn.
 */
export function leastEssPerDraw(pool: Pool, copies: number, length: number, modes: Mixture): number {
  const kept = Math.min(length, Math.floor(poolSize(pool) / copies));
  const points = Array.from({ length: kept * copies }, (_, i) => {
    const added = pool.added - (kept - (i % kept)) * copies + Math.floor(i / kept);
    return poolRecord(pool, added % poolSize(pool)).subarray(0, pool.dim);
  });
  const scratch = new Float64Array(points.length);
  const essBelow = (values: Float64Array, limit: number): number => ess(indicatorSeries(values, kept, limit, scratch));
  const labels = likeliestComponents(modes, points);
  const ofModes = modes.weights
    .map((_, k) => Float64Array.from(labels, (label) => Number(label === k)))
    .filter((isIn) => Math.abs(sum(isIn) / isIn.length - 0.5) < 0.5 - JUDGED_SHARE)
    .map((isIn) => essBelow(isIn, 0.5));
  const ofCoordinates = range(pool.dim).flatMap((i) => {
    const values = Float64Array.from(points, (point) => point[i]);
    const sorted = values.slice().sort();
    return QUANTILES.map((share) => essBelow(values, sorted[Math.floor(share * sorted.length)]));
  });
  return Math.min(points.length, ...[...ofModes, ...ofCoordinates].filter(Number.isFinite)) / points.length;
}
