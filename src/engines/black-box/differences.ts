/** Gives the search for modes a black box's density, with gradients by central differences. */

import { range } from '../../compiler/graph/shape.js';
import { type Point, Walk } from '../../explorers/black-box/walk.js';
import { endToEnd } from '../../numbers.js';
import { CountedRandom } from '../../targets/black-box/random.js';
import type { BlackBoxBase, BlackBoxTarget, Random, VectorTarget } from '../../targets/black-box/target.js';
import { BatchEvaluator, type Evaluations, rowAt } from '../evaluator.js';
import { type Design, logTarget } from './kernels/kernel.js';
import type { Task, Workers } from './workers.js';

export const NO_PATH = { logReference: () => 0, logDensity: logTarget };

/** Evaluates the target alone, with no reference. NaN and +∞ are taken as −∞. */
export const evaluateTask: Task<readonly unknown[], Point[]> = {
  name: 'evaluate',
  async perform(target: BlackBoxTarget, states) {
    const unused = new CountedRandom([0, 0], 0, 0, 0);
    const walk = new Walk(target as BlackBoxBase<unknown>, NO_PATH, { s: 1, widths: [] }, unused);
    const points: Point[] = [];
    for (const state of states) points.push(await walk.evaluate(state));
    return points;
  },
};

/** More would start threads, each of which loads the target, that a cheap density never needs again. */
const MOST_PIECES = 8;

export async function evaluateAll(workers: Workers, states: readonly unknown[], design: Design): Promise<Point[]> {
  const size = Math.ceil(states.length / Math.min(workers.threads, MOST_PIECES));
  const pieces = range(Math.ceil(states.length / size) || 0).map((i) => states.slice(i * size, (i + 1) * size));
  return (await Promise.all(pieces.map((piece) => workers.run(evaluateTask, piece, design)))).flat();
}

/** About the cube root of the rounding error, which balances it against the error of the formula. */
const RELATIVE_STEP = 1e-5;

export class DifferenceEvaluator extends BatchEvaluator {
  constructor(
    private readonly target: VectorTarget,
    readonly logDensities: (points: readonly number[][]) => Promise<number[]>,
  ) {
    super(target.dim);
  }

  async evaluateRows(rows: Float64Array, withGradients: boolean): Promise<Evaluations> {
    const { dim } = this;
    const points = range(rows.length / dim).map((k) => [...rowAt(rows, dim, k)]);
    const logDensities = Float64Array.from(await this.logDensities(points));
    this.counts.density += points.length;
    if (!withGradients) return { logDensities, gradients: new Float64Array() };
    // A coordinate that passes near zero takes its step from the others.
    const steps = points.map((x) => {
      const least = 0.01 * Math.min(Math.hypot(...x) || 1, 1);
      return x.map((value) => RELATIVE_STEP * Math.max(Math.abs(value), least));
    });
    const stencil = (x: number[], k: number) => steps[k].flatMap((h, i) => [x.with(i, x[i] - h), x.with(i, x[i] + h)]);
    const sides = await this.logDensities(points.flatMap((x, k) => (logDensities[k] > -Infinity ? stencil(x, k) : [])));
    this.counts.density += sides.length;
    let next = 0;
    const gradients = rows.map((_, at) => {
      const k = Math.floor(at / dim);
      if (!(logDensities[k] > -Infinity)) return 0;
      const [below, above] = [sides[next++], sides[next++]];
      const rises = [(above - below) / 2, above - logDensities[k], logDensities[k] - below];
      return (rises.find(Number.isFinite) ?? 0) / steps[k][at % dim];
    });
    return { logDensities, gradients };
  }

  async drawPrior(count: number, random: Random): Promise<Float64Array> {
    return endToEnd(range(count).map(() => this.target.plainPrior?.draw(random) ?? new Float64Array(this.dim)));
  }
}
