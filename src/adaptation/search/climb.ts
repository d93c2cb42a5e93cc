/** L-BFGS (Liu and Nocedal, 1989), uphill, with a weak Wolfe line search that steps back from points without density. */
import { type Evaluation, heightOf, type Task } from '../../engines/evaluator.js';

export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** Adds weight·b to `sum`. */
function addTo(sum: Float64Array, weight: number, b: Float64Array): Float64Array {
  for (let i = 0; i < sum.length; i++) sum[i] += weight * b[i];
  return sum;
}

/** a + weight·b. */
export const plus = (a: Float64Array, weight: number, b: Float64Array): Float64Array => addTo(a.slice(), weight, b);

/** A step, the fall in the gradient over it, and their product. */
interface Secant {
  readonly step: Float64Array;
  readonly fall: Float64Array;
  readonly curvature: number;
}

const MEMORY = 12;
/** The climb ends when three steps in a row promise less than this gain in log density. */
const NEGLIGIBLE_GAIN = 1e-4;
const LINE_SEARCH_TRIES = 25;

function ascentDirection(history: readonly Secant[], gradient: Float64Array): Float64Array {
  const direction = gradient.slice();
  const weights = history.toReversed().map(({ step, fall, curvature }) => {
    const weight = dot(step, direction) / curvature;
    addTo(direction, -weight, fall);
    return weight;
  });
  const latest = history[history.length - 1];
  const scale = latest.curvature / dot(latest.fall, latest.fall);
  for (let i = 0; i < direction.length; i++) direction[i] *= scale;
  for (const { step, fall, curvature } of history) {
    addTo(direction, (weights.pop() as number) - dot(fall, direction) / curvature, step);
  }
  return direction;
}

/** The best point found along `direction`, and the number of evaluations that it took. */
function* lineSearch(from: Evaluation, direction: Float64Array): Task<[Evaluation, number]> {
  const slope = dot(from.gradient, direction);
  let [best, short, long, length] = [from, 0, Infinity, 1];
  for (let tries = 1; tries <= LINE_SEARCH_TRIES; tries++) {
    const [trial] = yield [plus(from.x, length, direction)];
    if (heightOf(trial) > from.logDensity + 1e-4 * length * slope) {
      if (dot(trial.gradient, direction) < 0.9 * slope) return [trial, tries];
      [best, short] = [trial, length];
    } else long = length;
    length = long === Infinity ? 4 * short : short === 0 ? long / 5 : (short + long) / 2;
  }
  return [best, LINE_SEARCH_TRIES];
}

/** Where a climb ended, and where it was after 1, 2, 4, ... steps. */
export interface Summit extends Evaluation {
  readonly waypoints: readonly Evaluation[];
}

/** Climbs from `start`, with a first step of length `stride`. A start without density is returned as it is. */
export function* climb(start: Float64Array, stride: number, mostEvaluations: number): Task<Summit> {
  let [here] = yield [start];
  const history: Secant[] = [];
  const waypoints: Evaluation[] = [];
  for (let used = 0, calm = 0, steps = 0; used < mostEvaluations && calm < 3 && Number.isFinite(here.logDensity); ) {
    const { gradient } = here;
    const length = Math.sqrt(dot(gradient, gradient));
    const direction =
      history.length > 0 ? ascentDirection(history, gradient) : gradient.map((g) => (g / length) * stride);
    const promised = dot(gradient, direction);
    if (!(promised > 1e-12)) break;
    calm = promised < NEGLIGIBLE_GAIN ? calm + 1 : 0;
    const [next, tries] = yield* lineSearch(here, direction);
    if (next === here) break;
    const [step, fall] = [plus(next.x, -1, here.x), plus(gradient, -1, next.gradient)];
    if (dot(step, fall) > 0) history.push({ step, fall, curvature: dot(step, fall) });
    if (history.length > MEMORY) history.shift();
    used += tries;
    here = next;
    if (++steps === 2 ** waypoints.length) waypoints.push(here);
  }
  return { ...here, waypoints };
}
