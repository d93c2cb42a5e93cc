/** Gives the search for modes a black box's density, with the user's gradient or else forward differences. */

import { range } from '../../compiler/graph/shape.js';
import { type Point, Walk } from '../../explorers/black-box/walk.js';
import { endToEnd } from '../../numbers.js';
import { CountedRandom } from '../../targets/black-box/random.js';
import type {
  BlackBoxBase,
  BlackBoxTarget,
  Eventually,
  Random,
  Vector,
  VectorTarget,
} from '../../targets/black-box/target.js';
import { BatchEvaluator, type Evaluations, rowAt } from '../evaluator.js';
import { type Design, logTarget } from './kernels/kernel.js';
import type { Task, Workers } from './workers.js';

export const NO_PATH = { logReference: () => 0, logDensity: logTarget };

/** `evaluate` of each item: all at once for a target that takes batches, and otherwise in turn. */
async function mapPoints<Item, Result>(
  { isBatched }: Pick<BlackBoxTarget, 'isBatched'>,
  items: readonly Item[],
  evaluate: (item: Item) => Eventually<Result>,
): Promise<Result[]> {
  if (isBatched) return Promise.all(items.map(async (item) => evaluate(item)));
  const results: Result[] = [];
  for (const item of items) results.push(await evaluate(item));
  return results;
}

/** Evaluates the target alone, with no reference. NaN and +∞ are taken as −∞. */
export const evaluateTask: Task<readonly unknown[], Point[]> = {
  name: 'evaluate',
  perform(target: BlackBoxTarget, states) {
    const unused = new CountedRandom([0, 0], 0, 0, 0);
    const walk = new Walk(target as BlackBoxBase<unknown>, NO_PATH, { s: 1, widths: [] }, unused);
    return mapPoints(target, states, (state) => walk.evaluate(state));
  },
};

export const likelihoodTask: Task<readonly unknown[], number[]> = {
  name: 'likelihood',
  perform: (target, states) => mapPoints(target, states, (target as BlackBoxBase<unknown>).logLikelihood),
};

/** For a target that has a gradient. */
export const gradientTask: Task<readonly Vector[], number[][]> = {
  name: 'gradient',
  perform: (target, points) => mapPoints(target, points, (target as Required<VectorTarget>).gradient),
};

/** More would start threads, each of which loads the target, that a cheap density never needs again. */
const MOST_PIECES = 8;

/** Cuts `items` into a piece for each thread. */
export async function sharedOut<Item, Result>(
  workers: Workers,
  task: Task<readonly Item[], Result[]>,
  items: readonly Item[],
  design: Design,
): Promise<Result[]> {
  const size = Math.ceil(items.length / Math.min(workers.threads, MOST_PIECES));
  const pieces = range(Math.ceil(items.length / size) || 0).map((i) => items.slice(i * size, (i + 1) * size));
  return (await Promise.all(pieces.map((piece) => workers.run(task, piece, design)))).flat();
}

export const evaluateAll = (workers: Workers, states: readonly unknown[], design: Design): Promise<Point[]> =>
  sharedOut(workers, evaluateTask, states, design);

/** It is above the root of the rounding error, since a solver's own error is far greater. */
const RELATIVE_STEP = 1e-6;

export class DifferenceEvaluator extends BatchEvaluator {
  constructor(
    private readonly target: VectorTarget,
    readonly logDensities: (points: readonly number[][]) => Promise<number[]>,
    private readonly givenGradients?: (points: readonly number[][]) => Promise<number[][]>,
  ) {
    super(target.dim);
  }

  async evaluateRows(rows: Float64Array, withGradients: boolean): Promise<Evaluations> {
    const { dim } = this;
    const points = range(rows.length / dim).map((k) => [...rowAt(rows, dim, k)]);
    const logDensities = Float64Array.from(await this.logDensities(points));
    this.counts.density += points.length;
    if (!withGradients) return { logDensities, gradients: new Float64Array() };
    if (this.givenGradients) {
      const inside = range(points.length).filter((k) => logDensities[k] > -Infinity);
      const found = await this.givenGradients(inside.map((k) => points[k]));
      this.counts.gradient += inside.length;
      const gradients = new Float64Array(rows.length);
      for (const [j, k] of inside.entries()) gradients.set(found[j], k * dim);
      return { logDensities, gradients: gradients.map((slope) => (Number.isFinite(slope) ? slope : 0)) };
    }
    // A coordinate that passes near zero takes its step from the others.
    const steps = points.map((x) => {
      const least = 0.01 * Math.min(Math.hypot(...x) || 1, 1);
      return x.map((value) => RELATIVE_STEP * Math.max(Math.abs(value), least));
    });
    const gradients = new Float64Array(rows.length);
    let wanted = range(rows.length).filter((at) => logDensities[Math.floor(at / dim)] > -Infinity);
    // A step that meets a wall is taken backwards.
    for (const sign of [1, -1]) {
      const places = wanted.map((at) => [Math.floor(at / dim), at % dim]);
      const sides = await this.logDensities(
        places.map(([k, i]) => points[k].with(i, points[k][i] + sign * steps[k][i])),
      );
      this.counts.density += sides.length;
      const slopes = places.map(([k, i], j) => (sides[j] - logDensities[k]) / (sign * steps[k][i]));
      for (const [j, at] of wanted.entries()) if (Number.isFinite(slopes[j])) gradients[at] = slopes[j];
      wanted = wanted.filter((_, j) => !Number.isFinite(slopes[j]));
    }
    return { logDensities, gradients };
  }

  async drawPrior(count: number, random: Random): Promise<Float64Array> {
    return endToEnd(range(count).map(() => this.target.plainPrior?.draw(random) ?? new Float64Array(this.dim)));
  }
}
