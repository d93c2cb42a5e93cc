/** What the gap between a mode's peak and its Gaussian says of its shape. */
import { marginalSds } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';

/** In sds: how far down a neck the peak must lie, and how far if the width across it has changed a hundredfold. */
const [DEEP, SHALLOW] = [3, 0.5];
const ACROSS = Math.log(100);
/** A neck is at least this much narrower than its mouth. A Gaussian that spans a few like peaks is off-centre too. */
const NARROWING = 4;

/** The coordinate that a funnel's neck runs along, if the mode is one: its peak is far from its mass there. */
export function neckAxis({ gaussian, peak }: Mode): number | undefined {
  const sds = marginalSds(gaussian);
  const isAcross = [...sds].map((sd, i) => Math.abs(Math.log(sd / peak.factor[i])) > ACROSS);
  const depths = sds.map((sd, i) => (isAcross[i] ? 0 : Math.abs(peak.shift[i] - gaussian.shift[i]) / sd));
  const deepest = depths.reduce((most, depth) => Math.max(most, depth));
  const narrows = sds.some((sd, i) => Math.abs(Math.log(sd / peak.factor[i])) > Math.log(NARROWING));
  return narrows && deepest > (isAcross.includes(true) ? SHALLOW : DEEP) ? depths.indexOf(deepest) : undefined;
}

/** Whether the mass lies about the peak, as it does not for a piece of a ridge or of a funnel. */
export const isCompact = (mode: Mode): boolean =>
  neckAxis(mode) === undefined && marginalSds(mode.gaussian).every((sd, i) => sd < 2 * mode.peak.factor[i]);

/** Whether `mode` lies up or down the neck of `funnel`. No straight line follows a neck, so valleys cannot tell. */
export function isInFunnel(mode: Mode, funnel: Mode): boolean {
  const axis = neckAxis(funnel);
  const [own, others] = [marginalSds(mode.gaussian), marginalSds(funnel.gaussian)];
  const isNear = (centre: number, i: number): boolean =>
    i === axis || Math.abs(centre - funnel.gaussian.shift[i]) < 5 * Math.max(own[i], others[i]);
  return axis !== undefined && mode.gaussian.shift.every(isNear);
}
