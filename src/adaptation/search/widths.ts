/** How wide a peak is along each axis, from the fall of the density on either side. */

import { range } from '../../compiler/graph/shape.js';
import { rowAt } from '../../engines/evaluator.js';
import { clamp, endToEnd, largest } from '../../numbers.js';
import { plus } from './climb.js';
import type { Point, Step, Task } from './step.js';

/** How many times wider or narrower than the first guess a peak may be. */
const FURTHEST = 1e20;
/** The falls in log density that give a width. */
const [LEAST_FALL, MOST_FALL] = [0.1, 2.5];

/**
 * Along each axis, the distance over which the log density falls by ½ on the gentler side; ∞ if it never does, and 0 if at once. The
 * guess should err on the narrow side, so as not to step over a valley.
 */
async function* widthsAlongAxes(step: Step, { x, logDensity }: Point, first: number): Task<Float64Array> {
  const [widths, near, far] = [first, 0, Infinity].map((value) => x.map(() => value));
  /** Whether the axis needs another try. */
  const update = (i: number, fall: number): boolean => {
    const ratio = Math.sqrt(0.5 / Math.max(fall, 0));
    const isMeasured = fall > LEAST_FALL && fall < MOST_FALL;
    (fall <= LEAST_FALL ? near : far)[i] = widths[i];
    if (!isMeasured && near[i] > 0 && far[i] < Infinity) widths[i] = Math.sqrt(near[i] * far[i]);
    else widths[i] *= clamp(ratio, 1 / 100, 30);
    if (widths[i] > Math.max(first, Math.abs(x[i])) * FURTHEST) widths[i] = Infinity;
    if (widths[i] < first / FURTHEST) widths[i] = 0;
    return !isMeasured && far[i] > 1.5 * near[i] && widths[i] < Infinity && widths[i] > 0;
  };
  for (let axes = range(x.length); axes.length > 0; ) {
    const sides = yield* step.logDensities(
      axes.flatMap((i) => [x.with(i, x[i] - widths[i]), x.with(i, x[i] + widths[i])]),
    );
    axes = axes.filter((i, j) => update(i, logDensity - Math.max(sides[2 * j], sides[2 * j + 1])));
  }
  return widths;
}

const [PAIRS, MOST_PASSES] = [8, 24];

/**
 * The same for all axes at once, from a few gradients. With random signs u, E[(Hu)_i²] is the squared length of row i of
 * the Hessian H, and each pass rescales the axes to bring those lengths nearer to 1.
 */
async function* widthsFromGradients(step: Step, { x }: Point, first: number): Task<Float64Array> {
  const { dim } = step;
  const widths = x.map(() => first);
  for (let pass = 0, change = Infinity; pass < MOST_PASSES && change > Math.LN2; pass++) {
    const offsets = range(PAIRS).map(() => widths.map((width) => (step.random.uniform() < 0.5 ? width : -width)));
    const rows = endToEnd(offsets.flatMap((offset) => [plus(x, 1, offset), plus(x, -1, offset)]));
    const { logDensities, gradients } = yield* step.evaluate(rows, 'gradient');
    const usable = range(PAIRS).filter((k) => logDensities[2 * k] + logDensities[2 * k + 1] > -Infinity);
    const falls = usable.map((k) => plus(rowAt(gradients, dim, 2 * k), -1, rowAt(gradients, dim, 2 * k + 1)));
    const factors = widths.map((width, i) => {
      const length = Math.sqrt(falls.reduce((sum, fall) => sum + ((fall[i] * width) / 2) ** 2, 0) / falls.length);
      return usable.length > 0 ? clamp(length ** -0.5, 1 / 10, 10) : 1 / 10;
    });
    for (let i = 0; i < dim; i++) widths[i] *= factors[i];
    change = largest(factors.map((factor) => Math.abs(Math.log(factor))));
  }
  return widths.map((width) => (width > first * FURTHEST ? Infinity : width < first / FURTHEST ? 0 : width));
}

/** Beyond this many dimensions, a point for each axis costs too much. */
export const MOST_AXES = 100;

export function widthsAt(step: Step, point: Point, guess: number): Task<Float64Array> {
  const first = guess || 1e-6 * (Math.hypot(...point.x) || 1);
  const isLarge = step.dim > MOST_AXES && step.target.kind === 'compiled';
  return (isLarge ? widthsFromGradients : widthsAlongAxes)(step, point, first);
}
