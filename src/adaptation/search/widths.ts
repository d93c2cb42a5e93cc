/** How wide a peak is along each axis, from the fall of the density on either side. */

import { range } from '../../compiler/graph/shape.js';
import { type Evaluation, heightOf, type Task, together } from '../../engines/evaluator.js';
import { clamp } from '../../explorers/tuning.js';
import type { Summit } from './climb.js';

const FURTHEST = 1e20;
/** The falls in log density that give a width. */
const [LEAST_FALL, MOST_FALL] = [0.1, 2.5];
/** A dip less deep than this is stepped over. */
const RIPPLE = 0.2;
/** Shares of the way to a side. They are in no simple ratio, so that a row of like peaks cannot meet them all. */
const INNER_STOPS = [0.13, 0.38, 0.62];

/** The distance to a valley between the peak and a point beside it, which then belongs to another peak. */
function* valleyBefore(peak: Evaluation, side: Evaluation, axis: number): Task<number | undefined> {
  const [offset, fall] = [side.x[axis] - peak.x[axis], peak.logDensity - side.logDensity];
  // The fall and the slope of a parabola need no second look.
  if (Math.abs((-side.gradient[axis] * offset) / fall - 2) < 0.001) return undefined;
  const stops = yield INNER_STOPS.map((share) => peak.x.with(axis, peak.x[axis] + share * offset));
  const valley = stops.findIndex((stop) => peak.logDensity - heightOf(stop) > Math.max(fall, 0) + RIPPLE);
  return valley < 0 ? undefined : INNER_STOPS[valley] * Math.abs(offset);
}

/** The distance over which the log density first falls by ½ on the gentler side; ∞ if it never does. */
function* widthAlong(peak: Evaluation, axis: number): Task<number> {
  let [near, far, reach] = [0, Infinity, 1];
  while (far > 1.5 * near && reach < FURTHEST && reach > 1 / FURTHEST) {
    const [left, right] = yield [-reach, reach].map((offset) => peak.x.with(axis, peak.x[axis] + offset));
    const side = heightOf(left) > heightOf(right) ? left : right;
    const fall = peak.logDensity - heightOf(side);
    const valley = fall < MOST_FALL ? yield* valleyBefore(peak, side, axis) : undefined;
    if (valley) {
      [near, far, reach] = [0, valley, valley / 2];
      continue;
    }
    if (fall > LEAST_FALL && fall < MOST_FALL) return reach / Math.sqrt(2 * fall);
    if (fall <= LEAST_FALL) near = reach;
    else far = reach;
    const bracketed = near > 0 && far < Infinity;
    reach = bracketed ? Math.sqrt(near * far) : reach * clamp(Math.sqrt(0.5 / Math.max(fall, 0)), 1 / 100, 100);
  }
  return reach >= FURTHEST ? Infinity : reach / 2;
}

/** As shares of a coordinate: the width below which rounding shapes a peak, and one that leaves room to spare. */
const [UNRESOLVED, WELL_RESOLVED] = [1e-13, 1e-3];

/** A climb down a bottomless funnel ends only where rounding stops it. A point from earlier on then stands in for its top. */
export function* resolvedTop(summit: Summit): Task<{ top: Evaluation; widths: Float64Array; isResolved: boolean }> {
  let summitWidths: Float64Array | undefined;
  for (const top of [summit, ...summit.waypoints.toReversed()]) {
    const widths = Float64Array.from(yield* together(range(top.x.length).map((axis) => widthAlong(top, axis))));
    const least = summitWidths ? WELL_RESOLVED : UNRESOLVED;
    if (widths.every((width, i) => width > Math.max(least * Math.abs(top.x[i]), 1 / FURTHEST)))
      return { top, widths, isResolved: true };
    summitWidths ??= widths;
  }
  return { top: summit, widths: summitWidths as Float64Array, isResolved: false };
}
