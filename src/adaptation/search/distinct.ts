/** Says which mode a point belongs to, and tells true modes from saddles and from the pieces of a ridge. */

import { range } from '../../compiler/graph/shape.js';
import { rowAt } from '../../engines/evaluator.js';
import { clamp, dot, endToEnd } from '../../numbers.js';

import { fromTarget, logDeterminant } from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import { logHeight, squaredDistance } from '../../references/gaussians.js';
import { marginalSds } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';
import { plus } from './climb.js';
import type { Point, Search } from './step.js';

/** The squared Mahalanobis distance that bounds a mode's core. A typical draw lies further out, at `dim`. */
const coreOf = (dim: number): number => 1 + dim / 4;
/** A mode whose peak is this many times further out than that has a neck. */
const NECK = 4;

/** What is asked again and again of a mode. `way` leads from the mean to the peak, in the Gaussian's own coordinates. */
function measure({ gaussian, peak, logDensity }: Mode) {
  const [way, core] = [fromTarget(gaussian, peak.shift), coreOf(peak.shift.length)];
  const depth = dot(way, way);
  // No point of the core, or close to the peak, is further from the mean along an axis than this.
  const reach = marginalSds(gaussian).map((sd) => 2 * sd * Math.sqrt(core + depth));
  const size = logDeterminant(gaussian);
  return { gaussian, peak, logDensity, way, core, depth, reach, size, hasNeck: depth > NECK * core, z: way.slice() };
}

type Extent = ReturnType<typeof measure>;
const extents = new WeakMap<Mode, Extent>();

function extentOf(mode: Mode): Extent {
  const known = extents.get(mode);
  const extent = known?.gaussian === mode.gaussian && known.peak === mode.peak ? known : measure(mode);
  extents.set(mode, extent);
  return extent;
}

function isInReach({ gaussian: { shift }, reach }: Extent, x: Float64Array): boolean {
  for (let i = 0; i < x.length; i++) if (Math.abs(x[i] - shift[i]) > reach[i]) return false;
  return true;
}

/** The point must be no higher than the peak, and in the core or, if there is a neck, on the way down it. */
function hasArrived(extent: Extent, { x, logDensity }: Point): boolean {
  if (!isInReach(extent, x)) return false;
  const { gaussian, way, core, depth, z } = extent;
  const [distance, isLower] = [squaredDistance(gaussian, x, z), logDensity < extent.logDensity + 1];
  if (!extent.hasNeck) return isLower && (distance < core || squaredDistance(extent.peak, x, z) < 1);
  const share = clamp(dot(z, way) / depth, 0, 2);
  return (isLower || share > 1) && distance - 2 * share * dot(z, way) + share ** 2 * depth < core;
}

/** Gives the place in `modes` of one that a climb at a point has arrived in, or −1. */
export function locator(modes: readonly Mode[]): (point: Point) => number {
  const all = modes.map(extentOf);
  return (point) => all.findIndex((extent) => hasArrived(extent, point));
}

/**
 * Whether two fits are of the same mass: one's mean is in the other's core and neither is twice as wide, or one lies
 * down the other's neck.
 */
export function areTwins(first: Mode, second: Mode): boolean {
  const [wider, narrower] = extentOf(first).size > extentOf(second).size ? [first, second] : [second, first];
  const [a, b] = [extentOf(wider), extentOf(narrower)];
  const holds = (one: Extent, { shift }: Gaussian) =>
    isInReach(one, shift) && squaredDistance(one.gaussian, shift) < one.core;
  if (a.size - b.size < a.way.length * Math.LN2 && (holds(a, b.gaussian) || holds(b, a.gaussian))) return true;
  if (!a.hasNeck || narrower.logMass > wider.logMass) return false;
  return hasArrived(a, { x: b.gaussian.shift, logDensity: narrower.logMass + logHeight(b.gaussian) });
}

/** The places in `modes` of the few whose Gaussians are nearest to x. */
export function nearestModes(modes: readonly Mode[], x: Float64Array, count: number): number[] {
  const work = new Float64Array(x.length);
  const distances = modes.map(({ gaussian }) => squaredDistance(gaussian, x, work));
  return range(modes.length)
    .sort((a, b) => distances[a] - distances[b])
    .slice(0, count);
}

const STOPS = [0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1];
/** In log density. A shallower dip is no obstacle to any move. */
const SHALLOWEST_VALLEY = 0.1;

export const stopsBetween = (from: Float64Array, to: Float64Array): Float64Array[] =>
  STOPS.map((share) => plus(from, share, plus(to, -1, from)));

export const hasValley = (heights: Float64Array): boolean =>
  heights.some(
    (height, i) =>
      !(height >= Math.min(Math.max(...heights.slice(0, i)), Math.max(...heights.slice(i + 1))) - SHALLOWEST_VALLEY),
  );

/** The places in `modes`, which come heaviest first, of those that a valley parts from their nearest heavier ones. */
export async function distinctModes({ evaluator }: Search, modes: readonly Mode[]): Promise<number[]> {
  const lines = modes.flatMap(({ gaussian: { shift } }, index) =>
    nearestModes(modes.slice(0, index), shift, 2).map((k) => ({
      index,
      stops: stopsBetween(shift, modes[k].gaussian.shift),
    })),
  );
  const { logDensities } = await evaluator.evaluateRows(endToEnd(lines.flatMap(({ stops }) => stops)), false);
  const joined = lines.filter((_, i) => !hasValley(rowAt(logDensities, STOPS.length, i)));
  return range(modes.length).filter((k) => !joined.some(({ index }) => index === k));
}

/** In sds: how far down a neck the peak must lie, and how far if the width across it has changed a hundredfold. */
const [DEEP, SHALLOW] = [3, 0.5];
/** A neck is at least this much narrower than its mouth. A Gaussian that spans a few like peaks is off-centre too. */
const NARROWING = 4;

/** The coordinate that a funnel's neck runs along, if the mode is one: its peak is far from its mass there. */
export function neckAxis({ gaussian, peak }: Mode): number | undefined {
  const sds = marginalSds(gaussian);
  const ratios = sds.map((sd, i) => Math.max(sd / peak.factor[i], peak.factor[i] / sd));
  const depths = sds.map((sd, i) => (ratios[i] > 100 ? 0 : Math.abs(peak.shift[i] - gaussian.shift[i]) / sd));
  const [deepest, narrowing] = [depths, ratios].map((values) => values.reduce((a, b) => Math.max(a, b)));
  return narrowing > NARROWING && deepest > (narrowing > 100 ? SHALLOW : DEEP) ? depths.indexOf(deepest) : undefined;
}
