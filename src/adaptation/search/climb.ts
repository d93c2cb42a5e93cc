/** Two ways uphill: a rough one that thousands of starts can afford, and L-BFGS (Liu and Nocedal, 1989). */

import { range } from '../../compiler/graph/shape.js';
import { type Evaluation, rowAt } from '../../engines/evaluator.js';
import { dot, endToEnd } from '../../numbers.js';
import type { Point, Step, Task } from './step.js';

/** Adds weight·b to `sum`. */
export function addTo(sum: Float64Array, weight: number, b: Float64Array): Float64Array {
  for (let i = 0; i < sum.length; i++) sum[i] += weight * b[i];
  return sum;
}

/** a + weight·b. */
export const plus = (a: Float64Array, weight: number, b: Float64Array): Float64Array => addTo(a.slice(), weight, b);

export const ASCENT_STEPS = 24;

/**
 * Gradient ascent from points laid end to end, with the step sizes of Barzilai and Borwein (1988) in units of `scales`.
 * The first step aims at the log density `top`. A point is dropped once it `hasArrived`; the rest are returned.
 */
export async function* ascend(
  step: Step,
  rows: Float64Array,
  { scales, top }: { scales: Float64Array; top: number },
  hasArrived: (point: Point) => boolean,
): Task<Point[]> {
  const { dim } = step;
  const { logDensities, gradients } = yield* step.evaluate(rows, 'gradient');
  const squares = scales.map((scale) => scale * scale);
  const sizes = logDensities.map((logDensity, k) => {
    let steepness = 0;
    for (let i = 0; i < dim; i++) steepness += squares[i] * gradients[k * dim + i] ** 2;
    return steepness > 0 ? Math.max(top - logDensity, 1) / (2 * steepness) : 0;
  });
  const pointAt = (k: number): Point => ({ x: rowAt(rows, dim, k), logDensity: logDensities[k] });
  let active = range(sizes.length);
  for (let steps = 1; steps <= ASCENT_STEPS && active.length > 0; steps++) {
    const trials = new Float64Array(active.length * dim);
    active.forEach((k, j) => {
      for (let i = 0, at = k * dim; i < dim; i++, at++) {
        trials[j * dim + i] = rows[at] + sizes[k] * squares[i] * gradients[at];
      }
    });
    const next = yield* step.evaluate(trials, 'gradient');
    active.forEach((k, j) => {
      if (next.logDensities[j] > logDensities[k]) {
        logDensities[k] = next.logDensities[j];
        sizes[k] *= moveRow(rows, gradients, k * dim, trials, next.gradients, j * dim, squares);
      } else sizes[k] /= 4;
    });
    if (steps % 4 === 0) active = active.filter((k) => !hasArrived(pointAt(k)));
  }
  return active.map(pointAt).map(({ x, logDensity }) => ({ x: x.slice(), logDensity }));
}

/** Copies a trial point and its gradient into place, and gives the factor by which the step size should change. */
function moveRow(
  rows: Float64Array,
  gradients: Float64Array,
  at: number,
  trials: Float64Array,
  slopes: Float64Array,
  from: number,
  squares: Float64Array,
): number {
  let steepness = 0;
  let change = 0;
  let bend = 0;
  for (let i = 0; i < squares.length; i++) {
    const fall = gradients[at + i] - slopes[from + i];
    steepness += squares[i] * gradients[at + i] ** 2;
    change += squares[i] * fall * fall;
    bend += squares[i] * gradients[at + i] * fall;
    rows[at + i] = trials[from + i];
    gradients[at + i] = slopes[from + i];
  }
  return bend > 0 ? Math.min(Math.sqrt(steepness / change), 100) : 3;
}

/** A step, the fall in the gradient over it, and their product. */
interface Secant {
  readonly step: Float64Array;
  readonly fall: Float64Array;
  readonly curvature: number;
}

const MEMORY = 12;
const LINE_SEARCH_TRIES = 25;

/** A diagonal estimate of the inverse curvature, brought up to date with a secant (Gilbert and Lemaréchal, 1989). */
function updatedVariances(variances: Float64Array, { step, fall, curvature }: Secant): Float64Array {
  let [bend, length] = [0, 0];
  for (let i = 0; i < step.length; i++) {
    bend += variances[i] * fall[i] ** 2;
    length += step[i] ** 2 / variances[i];
  }
  return variances.map((old, i) => {
    const updated = curvature / ((bend / old) * (1 - step[i] ** 2 / (old * length)) + fall[i] ** 2);
    return updated > 0 && updated < Infinity ? updated : old;
  });
}

function ascentDirection(history: readonly Secant[], variances: Float64Array, gradient: Float64Array): Float64Array {
  const direction = gradient.slice();
  const weights = history.toReversed().map(({ step, fall, curvature }) => {
    const weight = dot(step, direction) / curvature;
    addTo(direction, -weight, fall);
    return weight;
  });
  for (let i = 0; i < direction.length; i++) direction[i] *= variances[i];
  for (const { step, fall, curvature } of history) {
    addTo(direction, (weights.pop() as number) - dot(fall, direction) / curvature, step);
  }
  return direction;
}

/** Yields each point that it wants, and is resumed with its evaluation. */
type Climb<Result> = Generator<[Float64Array], Result, [Evaluation]>;

const roundingOf = (logDensity: number): number => 1e-15 * (1 + Math.abs(logDensity));

/** A weak Wolfe search, which steps back from points without density. It also gives its number of evaluations. */
function* lineSearch(from: Evaluation, direction: Float64Array): Climb<[Evaluation, number]> {
  const slope = dot(from.gradient, direction);
  let [best, short, long, length] = [from, 0, Infinity, 1];
  for (let tries = 1; tries <= LINE_SEARCH_TRIES; tries++) {
    const [trial] = yield [plus(from.x, length, direction)];
    if (trial.logDensity > from.logDensity + 1e-4 * length * slope) {
      if (dot(trial.gradient, direction) < 0.9 * slope) return [trial, tries];
      [best, short] = [trial, length];
    } else long = length;
    length = long === Infinity ? 4 * short : short === 0 ? long / 5 : (short + long) / 2;
    if (length * slope < roundingOf(from.logDensity)) return [best, tries];
  }
  return [best, LINE_SEARCH_TRIES];
}

export interface Summit extends Point {
  /** A first guess at the peak's width; 0 if there is none. */
  readonly width: number;
  /** Whether the climb ended on a slope: at a wall or a kink, or out of evaluations. */
  readonly isStalled: boolean;
  /** Earlier points of the climb, ever more steps apart, that are no higher than a typical draw would be. */
  readonly waypoints: readonly Point[];
}

/** It promises a gain of 1, but is no longer than `stride` unless rounding would then hide the gain. */
function firstStep({ gradient, logDensity }: Evaluation, stride: number): Float64Array {
  const steepness = dot(gradient, gradient);
  const gain = Math.max(Math.min(1, stride * Math.sqrt(steepness)), 1e4 * roundingOf(logDensity));
  return gradient.map((slope) => (slope * gain) / steepness);
}

/** It ends when two steps in a row promise less gain than `tolerance`. */
export function* climb(start: Float64Array, stride: number, mostEvaluations: number, tolerance = 1e-5): Climb<Summit> {
  let [here] = yield [start];
  const [history, path]: [Secant[], Point[]] = [[], []];
  let [calm, variances]: [number, Float64Array] = [0, start.map(() => 1)];
  for (let used = 0, steps = 1; used < mostEvaluations && calm < 2 && here.logDensity > -Infinity; ) {
    const { gradient } = here;
    const direction = history.length > 0 ? ascentDirection(history, variances, gradient) : firstStep(here, stride);
    const promised = dot(gradient, direction);
    calm = !(promised > 0) ? 2 : promised < tolerance ? calm + 1 : 0;
    if (calm === 2) break;
    const [next, tries] = yield* lineSearch(here, direction);
    if (next === here) break;
    const [step, fall] = [plus(next.x, -1, here.x), plus(gradient, -1, next.gradient)];
    const secant = { step, fall, curvature: dot(step, fall) };
    if (secant.curvature > 0) {
      history.push(secant);
      variances = updatedVariances(variances, secant);
    }
    if (history.length > MEMORY) history.shift();
    if (++steps > 1.6 ** path.length) path.push({ x: here.x, logDensity: here.logDensity });
    used += tries;
    here = next;
  }
  const { x, logDensity } = here;
  const waypoints = path.filter((point) => point.logDensity < logDensity - x.length / 2);
  const width = history.length > 0 ? Math.sqrt(variances.reduce((a, b) => Math.min(a, b))) : 0;
  return { x, logDensity, width, isStalled: calm === 0, waypoints };
}

export const mostEvaluations = (dim: number): number => Math.min(150 + 5 * dim, 1000);

export type Objective = (points: readonly Float64Array[]) => Task<Evaluation[]>;

export const targetObjective = (step: Step): Objective =>
  async function* (points) {
    const { logDensities, gradients } = yield* step.evaluate(endToEnd(points), 'gradient');
    step.work += points.length * (6000 + 100 * step.dim);
    return points.map((x, k) => ({ x, logDensity: logDensities[k], gradient: rowAt(gradients, step.dim, k) }));
  };

/** Climbs from all the starts side by side. A start without density is returned as it is. */
export async function* climbAll(
  objective: Objective,
  starts: readonly Float64Array[],
  evaluations: number,
  tolerance?: number,
): Task<Summit[]> {
  const climbs = starts.map((start) => climb(start, Math.hypot(...start) / 10 || Infinity, evaluations, tolerance));
  const latest = climbs.map((each) => each.next());
  for (let active = range(climbs.length); active.length > 0; active = active.filter((k) => !latest[k].done)) {
    const evaluations = yield* objective(active.map((k) => (latest[k].value as [Float64Array])[0]));
    for (const [j, k] of active.entries()) latest[k] = climbs[k].next([evaluations[j]]);
  }
  return latest.map(({ value }) => value as Summit);
}
