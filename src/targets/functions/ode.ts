/** Solves initial value problems with error control, inside the graph. A solve that fails gives NaN. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, equal, less, mul, type Node, select, sub } from '../../compiler/graph/index.js';
import { sliceLast, sumAll } from '../vectors.js';
import { dormandPrince } from './ode/dormand-prince.js';
import { extrapolation } from './ode/extrapolation.js';
import type { Method } from './ode/method.js';
import { type Derivative, withSensitivities } from './ode/sensitivities.js';

export interface OdeOptions {
  readonly relativeTolerance?: number;
  readonly absoluteTolerance?: number;
  /** Between two of the times. */
  readonly maxSteps?: number;
  /** Takes an implicit method. */
  readonly isStiff?: boolean;
}

/** Stan's. */
const FIRST_STEP = 0.1;

/** Of a whole solve, whatever `maxSteps` allows: chains run side by side, so all wait for the slowest. */
const MOST_STEPS = 10 ** 5;

/** A solve is given up as stiff once stability has limited this many steps, if at that pace it needs so many more. */
const STIFF = { seen: 15, ahead: 3000 };

const fixed = (x: Node): Node => apply('stopGradient', x);

/** The solution z at each of `times`: [times, ...z]. */
function march(method: Method, z0: Node, t0: Node, times: Node, maxSteps: number): Node {
  const [count, zero] = [times.shape[0], graph.literal(0)];
  const end = graph.reshape(sliceLast(times, count - 1, 1), []);
  const shortest = mul(sub(end, t0), 1e-15);

  /** A solve that has failed has a step size of 0. */
  function step([t, size, steps, stiffSteps, ...state]: Node[], next: Node): Node[] {
    const stop = method.interpolate ? end : next;
    const isLast = apply('lessEqual', sub(stop, t), size);
    const h = select(isLast, sub(stop, t), size);
    const tried = method.attempt(t, h, state);
    const isGood = apply('lessEqual', tried.error, 1);
    const proposed = mul(h, select(apply('isNaN', tried.error), 0.2, tried.growth));
    const resized = select(mul(isLast, isGood), apply('max', proposed, size), proposed);
    const stiff = add(stiffSteps, mul(isGood, tried.isAtStabilityLimit));
    const isTooStiff = mul(
      mul(tried.isAtStabilityLimit, less(STIFF.seen, stiff)),
      less(mul(h, STIFF.ahead), sub(end, t)),
    );
    const isStuck = add(less(resized, shortest), equal(add(t, resized), t));
    const hasFailed = add(add(mul(isGood, isTooStiff), isStuck), less(MOST_STEPS, steps));
    return [
      select(isGood, select(isLast, stop, add(t, h)), t),
      select(hasFailed, 0, resized),
      add(steps, 1),
      stiff,
      ...tried.state.map((part, i) => select(isGood, part, state[i])),
    ];
  }

  const initial = [t0, graph.literal(FIRST_STEP), zero, zero, ...method.start(t0, z0)];
  return graph.loop({ count, initial, sequences: [times] }, (carries, [next]) => {
    const isRunning = ([t, size]: Node[]): Node => mul(less(t, next), less(0, size));
    // `maxSteps` counts those that succeed, as in Stan, so there is room for as many that do not.
    const [t, size, steps, stiffSteps, ...state] = graph.whileLoop(
      carries,
      isRunning,
      (now) => step(now, next),
      Math.min(2 * maxSteps, MOST_STEPS),
    );
    const isThere = apply('lessEqual', next, t);
    return {
      next: [t, select(isThere, size, 0), steps, stiffSteps, ...state],
      emitted: [select(isThere, method.interpolate?.(state, sub(t, next)) ?? state[0], Number.NaN)],
    };
  }).emitted[0];
}

/**
 * y at each of `times`, where dy/dt = f(t, y, args) and y(t0) = y0: [times, n]. It has first derivatives in y0, t0, the
 * times, `args`, and whatever else `f` reads.
 */
export function solveOde(
  f: Derivative,
  y0: Node,
  t0: Node,
  times: Node,
  args: readonly Node[],
  options: OdeOptions = {},
): Node {
  const { relativeTolerance = 1e-6, absoluteTolerance = 1e-6, maxSteps = MOST_STEPS, isStiff = false } = options;
  const [[n], [count]] = [y0.shape, times.shape];
  if (count === 0) return graph.filled([0, n], 0);
  /** How far a time's own change, which is 0, carries the solution. */
  const drift = (t: Node, y: Node): Node => mul(fixed(f(t, y, [...args])), sub(t, fixed(t)));
  const system = withSensitivities(f, graph.isConstant(t0) ? y0 : sub(y0, drift(t0, y0)), args);
  const method = (isStiff ? extrapolation : dormandPrince)(system, {
    relative: relativeTolerance,
    absolute: absoluteTolerance,
  });
  const path = system.solution(
    graph.folded([fixed(march(method, system.start, fixed(t0), fixed(times), maxSteps))])[0],
  );

  const before = graph.concat([graph.reshape(t0, [1]), sliceLast(times, 0, count - 1)], 0);
  const solution = graph.isConstant(times)
    ? path
    : graph.loop({ count, initial: [], sequences: [times, path] }, (_, [t, y]) => ({
        next: [],
        emitted: [add(y, drift(t, y))],
      })).emitted[0];
  return select(sumAll(less(times, before)), Number.NaN, solution);
}
