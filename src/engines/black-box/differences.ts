/** Gives the search for modes a black box's density, with gradients by central differences. */

import { range } from '../../compiler/graph/shape.js';
import { type Point, Walk } from '../../explorers/black-box/walk.js';
import { CountedRandom } from '../../targets/black-box/random.js';
import type { BlackBoxBase, BlackBoxTarget } from '../../targets/black-box/target.js';
import { BatchEvaluator, type Evaluation } from '../evaluator.js';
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
  constructor(private readonly logDensities: (points: readonly number[][]) => Promise<number[]>) {
    super();
  }

  async evaluate(points: readonly Float64Array[]): Promise<Evaluation[]> {
    const centres = await this.logDensities(points.map((x) => [...x]));
    const stepOf = (value: number): number => RELATIVE_STEP * Math.max(Math.abs(value), 0.01);
    const stencil = (x: number[]) => x.flatMap((v, i) => [x.with(i, v - stepOf(v)), x.with(i, v + stepOf(v))]);
    const sides = await this.logDensities(points.flatMap((x, k) => (centres[k] > -Infinity ? stencil([...x]) : [])));
    let next = 0;
    return points.map((x, k) => {
      const logDensity = centres[k];
      const gradient = x.map((value) => {
        if (logDensity === -Infinity) return 0;
        const [below, above] = [sides[next++], sides[next++]];
        const rises = [(above - below) / 2, above - logDensity, logDensity - below];
        return (rises.find(Number.isFinite) ?? 0) / stepOf(value);
      });
      return { x, logDensity, gradient };
    });
  }
}
