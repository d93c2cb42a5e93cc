/**
 * A Gaussian for the mass about a peak. The curvature at the peak itself can mislead, as at a kink, an edge or the neck
 * of a funnel, so the fit maximises the evidence lower bound, taken at fixed cubature points. It is exact for a Gaussian.
 */

import { range } from '../../compiler/graph/shape.js';
import { LOG_ZERO } from '../../diagnostics/counters.js';
import { rowAt } from '../../engines/evaluator.js';
import { hostRandom } from '../../host-random.js';
import { dot } from '../../numbers.js';
import { gradientFromTarget, isDense, toTarget } from '../../references/coordinates.js';
import { type Gaussian, logHeight } from '../../references/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import { factorProduct, MOST_DENSE_DIM, marginalSds } from '../fitting/covariance.js';
import { addTo, climbAll, type Objective, plus, type Summit } from './climb.js';
import { factorOfPrecision } from './laplace.js';
import type { Step, Task } from './step.js';
import { MOST_AXES, widthsAt } from './widths.js';

export interface Mode {
  /** The peak, with the distance along each axis over which the log density falls by ½. If there is none, the mean. */
  readonly peak: Gaussian;
  readonly logDensity: number;
  readonly gaussian: Gaussian;
  /** The evidence lower bound of `gaussian`: about the log of the mode's mass. */
  readonly logMass: number;
  /** A coordinate along which the density was not seen to fall. */
  readonly unbounded: number | null;
}

/** A diagonal Gaussian needs no more pairs of points than this, in any dimension. */
const FEW_POINTS = 16;
const cubatures = new Map<string, Float64Array[]>();

/** With their opposites, these have the first three moments of N(0, I); or, if they are few, those of its margins. */
function cubaturePoints(dim: number, areFew: boolean): Float64Array[] {
  const count = areFew ? Math.min(dim, FEW_POINTS) : dim;
  const known = cubatures.get(`${dim} ${count}`);
  if (known) return known;
  const random = hostRandom(dim, 'cubature');
  const columns: Float64Array[] = [];
  while (columns.length < dim) {
    const column = random.normals(count);
    // Gram-Schmidt, twice over for the sake of rounding.
    for (const other of count < dim ? [] : [...columns, ...columns]) addTo(column, -dot(column, other) / dim, other);
    const stretch = Math.sqrt(count / dot(column, column));
    columns.push(column.map((value) => stretch * value));
  }
  const points = range(count).map((j) => Float64Array.from(columns, (column) => column[j]));
  cubatures.set(`${dim} ${count}`, points);
  return points;
}

/** Gradients are in the Gaussian's own coordinates. */
interface Trial {
  readonly gaussian: Gaussian;
  readonly points: readonly Float64Array[];
  readonly bound: number;
  /** The mean gradient. */
  readonly slope: Float64Array;
  /** For each cubature point, half the fall in the gradient from its opposite to it. */
  readonly falls: readonly Float64Array[];
}

/** As a share of a coordinate: the width below which rounding shapes a density. */
const UNRESOLVED = 1e-13;
const isResolved = ({ shift, factor }: Gaussian): boolean =>
  shift.every((centre, i) => {
    const width = factor[factor.length > shift.length ? i * (shift.length + 1) : i];
    return width < Infinity && width > UNRESOLVED * Math.abs(centre);
  });

/** A bound that is this far below the peak's own estimate has met a wall, though the density there may be finite. */
const WALL = 1e9;

async function* tryGaussian(step: Step, gaussian: Gaussian, areFew = !isDense(gaussian)): Task<Trial> {
  const { dim } = step;
  const points = cubaturePoints(dim, areFew);
  const rows = new Float64Array(2 * points.length * dim);
  const centred = { ...gaussian, shift: new Float64Array(dim) };
  for (const [j, u] of points.entries()) {
    const offset = toTarget(centred, u);
    rows.set(plus(gaussian.shift, 1, offset), 2 * j * dim);
    rows.set(plus(gaussian.shift, -1, offset), (2 * j + 1) * dim);
  }
  const { logDensities, gradients } = yield* step.evaluate(rows, 'gradient');
  step.work += points.length * (4000 + 60 * dim + 2 * gaussian.factor.length);
  const mean = new Float64Array(dim);
  const falls = points.map((_, j) => {
    const [ahead, behind] = [rowAt(gradients, dim, 2 * j), rowAt(gradients, dim, 2 * j + 1)];
    addTo(addTo(mean, 1 / logDensities.length, ahead), 1 / logDensities.length, behind);
    return gradientFromTarget(gaussian, addTo(addTo(behind, -0.5, behind), -0.5, ahead));
  });
  const bound = logDensities.reduce((sum, value) => sum + value / logDensities.length, dim / 2 - logHeight(gaussian));
  return {
    gaussian,
    points,
    falls,
    slope: gradientFromTarget(gaussian, mean),
    bound: bound < Infinity && isResolved(gaussian) ? bound : -Infinity,
  };
}

/** Shares of a full step. Those near 1 let a direction without curvature grow fast. */
const STEP_SHARES = [1, 0.999, 0.9, 0.5, 0.2, 0.05];

/** A natural-gradient step: the precision moves towards the mean curvature, and the mean takes a Newton step. */
async function* newtonStep(step: Step, trial: Trial): Task<Trial> {
  const { dim } = step;
  const from = trial.points.length < dim ? yield* tryGaussian(step, trial.gaussian, false) : trial;
  if (from.bound === -Infinity) return trial;
  const curvature = new Float64Array(dim * dim);
  for (const [j, u] of from.points.entries()) {
    for (let i = 0; i < dim; i++) addTo(rowAt(curvature, dim, i), from.falls[j][i] / dim, u);
  }
  let most = 1;
  for (const share of STEP_SHARES) {
    if (share > most) continue;
    const precision = curvature.map((value, at) => share * value + (at % (dim + 1) === 0 ? 1 - share : 0));
    const factor = factorOfPrecision(precision, dim);
    step.work += 300 * dim ** 2 + 4 * dim ** 3;
    if (!factor) continue;
    const change = { shift: new Float64Array(dim), factor };
    const move = toTarget(change, gradientFromTarget(change, from.slope)).map((value) => share * value);
    const next = yield* tryGaussian(step, {
      shift: toTarget(from.gaussian, move),
      factor: factorProduct(from.gaussian.factor, factor, dim),
    });
    if (next.bound > from.bound - 1e-9) return next;
    most = share / 2;
  }
  return from;
}

/** L-BFGS on the mean and on the log scale of each column of the factor. Newton steps only creep up a funnel. */
async function* rescaled(step: Step, from: Trial): Task<Trial> {
  const { dim, budget } = step;
  const { points } = from;
  let best = from;
  const bound: Objective = async function* ([x]) {
    const growth = x.subarray(dim).map(Math.exp);
    const factor = from.gaussian.factor.map((value, at) => value * growth[at % dim]);
    const isFirst = x.every((value) => value === 0);
    const trial = isFirst
      ? from
      : yield* tryGaussian(step, { shift: toTarget(from.gaussian, x), factor }, points.length < dim);
    if (trial.bound > best.bound) best = trial;
    const gradient = x.map((_, i) =>
      i < dim
        ? trial.slope[i] / growth[i]
        : points.reduce((sum, u, j) => sum - (trial.falls[j][i - dim] * u[i - dim]) / points.length, 1),
    );
    return [{ x, logDensity: trial.bound, gradient }];
  };
  const cost = points.length * (2 * budget.price.gradient + 2 * from.gaussian.factor.length);
  yield* climbAll(
    bound,
    [new Float64Array(2 * dim)],
    Math.min(points.length < dim ? 100 : 40, (budget.fit - step.work) / (2 * cost)),
    1e-4,
  );
  return best;
}

/** The bound at points that the fit has not seen, less any beyond a wall. Its own few points can flatter it. */
async function* freshBound(step: Step, gaussian: Gaussian): Task<number> {
  const points = range(32).flatMap(() => {
    const u = step.normals();
    const stretch = Math.sqrt(step.dim / dot(u, u));
    return [stretch, -stretch].map((factor) =>
      toTarget(
        gaussian,
        u.map((value) => factor * value),
      ),
    );
  });
  const values = (yield* step.logDensities(points)).sort();
  const inside = values.filter((value) => value > values[values.length - 1] - WALL);
  return inside.length === 0
    ? LOG_ZERO
    : inside.reduce((sum, value) => sum + value / inside.length, step.dim / 2 - logHeight(gaussian));
}

/** A Gaussian this many times longer than its peak is wide lies along a ridge without end. */
const ENDLESS_RIDGE = 1e7;
const MOST_ROUNDS = 24;
/** How far the first bound may fall short of a Gaussian's before the mode is taken to be far from one. */
const SKEWED = 2;

/** Improves a fit until that gains little. One whose log mass is below `light`, and is not catching up, is left rough. */
async function* refined(step: Step, rough: Mode, start: Trial, light: number): Task<Mode> {
  const { dim, budget } = step;
  const negligible = Math.max(0.01, dim / 1000);
  // In many dimensions, a Newton step is worth its dim³ only for a density that is itself as dear as a dense matrix.
  const isDiagonal = dim > MOST_DENSE_DIM || (dim > MOST_AXES && dim ** 2 > densityCost(step.target));
  const isSkewed = Math.abs(rough.logMass - start.bound) > SKEWED && rough.logMass >= light;
  let best = start;
  for (let round = 0, isCreeping = isSkewed; round < MOST_ROUNDS && (round === 0 || step.work < budget.fit); round++) {
    const before = best.bound;
    if (isCreeping || isDiagonal) best = yield* rescaled(step, best);
    // While the scales alone still gain much, the mode is too far from Gaussian for its correlations to be told.
    const isRescaling = !isDense(best.gaussian) && best.bound - before > SKEWED;
    if (!isDiagonal && !isRescaling) best = yield* newtonStep(step, best);
    const unbounded = marginalSds(best.gaussian).findIndex((sd, i) => sd > ENDLESS_RIDGE * rough.peak.factor[i]);
    // A Gaussian that has climbed out of a funnel is far wider than the peak too, but it is lower.
    const isLevel = best.bound + logHeight(best.gaussian) > rough.logDensity - 1 - dim / 4;
    if (unbounded >= 0 && isLevel) return { ...rough, unbounded };
    const gain = best.bound - before;
    // A Newton step that gains little may only have been too bold.
    const isStationary = isCreeping || dot(best.slope, best.slope) < negligible;
    if ((Math.abs(gain) < negligible && isStationary) || Math.max(best.bound, rough.logMass) + gain < light) break;
    isCreeping = round > 1 || gain < negligible || isRescaling;
  }
  return {
    ...rough,
    gaussian: best.gaussian,
    logMass: Math.min(best.bound, (yield* freshBound(step, best.gaussian)) + 0.5),
  };
}

export const roughMode = (peak: Gaussian, logDensity: number): Mode => ({
  peak,
  logDensity,
  gaussian: peak,
  logMass: logDensity - logHeight(peak),
  unbounded: null,
});

/**
 * A climb into a funnel passes the mass on its way to the peak. So, as in Pathfinder (Zhang et al., 2022), the fit starts
 * from an earlier point of the climb if that gives a higher bound. A peak whose own widths give a log mass below
 * `hopeless` is not fitted.
 */
export async function* modeAtSummit(step: Step, summit: Summit, light: number, hopeless = -Infinity): Task<Mode> {
  const { x, logDensity } = summit;
  const widths = yield* widthsAt(step, summit, summit.width);
  const factor = widths.map((width, i) => (width > 0 && width < Infinity ? width : Math.abs(x[i]) || 1));
  const estimate = roughMode({ shift: x, factor }, logDensity);
  // A mass that is an artefact of rounding is kept only for want of any other.
  const isSound = isResolved({ shift: x, factor: widths.map((width, i) => Math.min(width, factor[i])) });
  const rough = { ...estimate, logMass: isSound ? estimate.logMass : LOG_ZERO };
  const unbounded = widths.indexOf(Infinity);
  let best = isSound && unbounded < 0 && !(rough.logMass < hopeless) ? yield* tryGaussian(step, rough.peak) : undefined;
  const isClean = best && !summit.isStalled && rough.logMass - best.bound < SKEWED + step.dim / 2;
  for (const point of isClean || light > -Infinity ? [] : summit.waypoints) {
    const earlier = { shift: point.x, factor: yield* widthsAt(step, point, summit.width) };
    const trial = isResolved(earlier) ? yield* tryGaussian(step, earlier) : undefined;
    if (trial && !(best && trial.bound <= best.bound)) best = trial;
  }
  if (best && best.bound > (isSound ? rough.logMass : 0) - WALL) return yield* refined(step, rough, best, light);
  return { ...rough, unbounded: unbounded < 0 ? null : unbounded };
}

/** The mass near a Gaussian, whether or not it has a peak. */
export async function* modeNear(step: Step, start: Gaussian): Task<Mode | undefined> {
  const trial = yield* tryGaussian(step, start);
  if (trial.bound === -Infinity) return undefined;
  const rough = { ...roughMode(start, Infinity), logMass: trial.bound };
  const { gaussian, logMass } = yield* refined(step, rough, trial, -Infinity);
  const peak = isDense(gaussian) ? { shift: gaussian.shift, factor: marginalSds(gaussian) } : gaussian;
  return { peak, logDensity: logMass + logHeight(gaussian), gaussian, logMass, unbounded: null };
}
