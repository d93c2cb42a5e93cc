/**
 * Rotating or relabelling identical particles takes a peak through a whole orbit of peaks, which no list of modes can
 * hold. So a brief search gives the chains somewhere to start, and the fit is given one Gaussian that spans the orbits.
 */
import { dot } from '../../numbers.js';
import type { ContinuousTarget } from '../../targets/target.js';
import { marginalSds } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';
import { modeShares, type SearchState } from './state.js';

export const hasOrbits = (target: ContinuousTarget): boolean =>
  target.kind === 'compiled' && target.symmetry !== undefined && 'particles' in target.symmetry;

const ENOUGH_PEAKS = 8;

/** Starts that the user gave are climbed in any case. */
export const hasEnoughPeaks = (target: ContinuousTarget, { modes, given, summits, spent, source }: SearchState) =>
  hasOrbits(target) &&
  modes.length >= ENOUGH_PEAKS &&
  !(spent.given < 0 && source === 'given' && given.length + summits.length > 0);

/** Averaged over all rotations, the modes have mean 0 and the same variance in every coordinate. */
export function acrossOrbits(modes: readonly Mode[]): Mode {
  const shares = modeShares(modes);
  const squaredRadius = modes.reduce((sum, { gaussian }, k) => {
    const sds = marginalSds(gaussian);
    return sum + shares[k] * (dot(gaussian.shift, gaussian.shift) + dot(sds, sds));
  }, 0);
  const shift = new Float64Array(modes[0].gaussian.shift.length);
  const factor = shift.map(() => Math.sqrt(squaredRadius / shift.length));
  return { ...modes[0], peak: { ...modes[0].peak, shift }, gaussian: { shift, factor } };
}
