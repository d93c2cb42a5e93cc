/** Moves along one line at a time, which need no gradient: slice sampling, and a random walk. */
import { clamp } from '../../numbers.js';
import type { Coordinates } from '../../references/coordinates.js';
import type { Eventually, Vector } from '../../targets/black-box/target.js';
import { metropolisStep, type Point, type Walk } from './walk.js';

/** The line through a point: `at(0)` is its state. */
export interface Line<State> {
  readonly axis: number;
  readonly width: number;
  at(offset: number): State;
}

export interface LineMove {
  /** The best width for a standard normal. */
  readonly firstWidth: number;
  move<State>(walk: Walk<State>, from: Point<State>, line: Line<State>): Eventually<Point<State>>;
  /** The next width, from the mean of what `move` measured along an axis. */
  tuned(width: number, signal: number): number;
}

const MOST_STEPS_OUT = 12;
/** The interval has by then shrunk below rounding, unless the density gives different answers for one point. */
const MOST_SHRINKS = 200;

/** Stepping out and shrinkage (Neal, 2003). It measures the length of the jump. */
const slice: LineMove = {
  firstWidth: 4,
  async move(walk, from, { axis, width, at }) {
    const { random } = walk;
    const height = walk.logDensity(from) + Math.log(random.uniform());
    const start = -width * random.uniform();
    const ends = [start, start + width];
    const leftSteps = random.integer(MOST_STEPS_OUT);
    for (let side = 0; side < 2; side++) {
      for (let steps = side === 0 ? leftSteps : MOST_STEPS_OUT - 1 - leftSteps; steps > 0; steps--) {
        const edge = walk.evaluate(at(ends[side]));
        if (!(walk.logDensity(edge instanceof Promise ? await edge : edge) > height)) break;
        ends[side] += side === 0 ? -width : width;
      }
    }
    for (let shrinks = 0; shrinks < MOST_SHRINKS; shrinks++) {
      const offset = ends[0] + random.uniform() * (ends[1] - ends[0]);
      const found = walk.evaluate(at(offset));
      const to = found instanceof Promise ? await found : found;
      if (walk.logDensity(to) > height) {
        walk.signal(axis, Math.abs(offset));
        return walk.settle(from, to, true);
      }
      ends[offset < 0 ? 0 : 1] = offset;
    }
    return walk.settle(from, from, false);
  },
  tuned: (width, jump) => (jump > 0 ? 3.5 * jump : width),
};

/** The best acceptance rate in one dimension (Gelman, Roberts and Gilks, 1996). */
const BEST_ACCEPTANCE = 0.44;

/** It measures whether it moved. */
const randomWalk: LineMove = {
  firstWidth: 2.4,
  move(walk, from, { axis, width, at }) {
    const noted = (to: typeof from) => {
      walk.signal(axis, to === from ? 0 : 1);
      return to;
    };
    const to = metropolisStep(walk, from, at(width * walk.random.normal()), 0);
    return to instanceof Promise ? to.then(noted) : noted(to);
  },
  // On a normal of scale σ the rate is (2/π)·atan(2σ/width).
  tuned: (width, rate) =>
    (width * Math.tan((Math.PI / 2) * clamp(rate, 0.05, 0.92))) / Math.tan((Math.PI / 2) * BEST_ACCEPTANCE),
};

export const lineMoves = { slice, walk: randomWalk } as const;

/** One move along each axis. `lineAt` gives the line through a state. */
export async function sweepLines<State>(
  { move }: LineMove,
  walk: Walk<State>,
  from: Point<State>,
  axes: number,
  lineAt: (state: State, axis: number) => Line<State>,
): Promise<Point<State>> {
  let point = from;
  for (let i = 0; i < axes; i++) {
    const next = move(walk, point, lineAt(point.state, walk.isReversed ? axes - 1 - i : i));
    point = next instanceof Promise ? await next : next;
  }
  return point;
}

/** x, moved by `offset` along one whitened axis, which is a column of the factor. */
export function along({ factor }: Coordinates, x: Vector, axis: number, offset: number): number[] {
  const moved = x.slice();
  const dim = x.length;
  if (factor.length === dim) moved[axis] += offset * factor[axis];
  else for (let i = axis; i < dim; i++) moved[i] += offset * factor[i * dim + axis];
  return moved;
}
