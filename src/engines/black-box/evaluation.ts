/** The tasks that evaluate a black box at a list of states, and the sharing of such a list among the workers. */

import { range } from '../../compiler/graph/shape.js';
import { type Point, Walk } from '../../explorers/black-box/walk.js';
import { CountedRandom } from '../../targets/black-box/random.js';
import type { BlackBoxBase, BlackBoxTarget, Eventually, Vector, VectorTarget } from '../../targets/black-box/target.js';
import { type Design, logTarget } from './kernels/kernel.js';
import type { Task, Workers } from './workers.js';

/** Stands in for a path where only the target is evaluated. */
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
export async function runInPieces<Item, Result>(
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
  runInPieces(workers, evaluateTask, states, design);
