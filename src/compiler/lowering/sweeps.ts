/** Emits the jobs that visit arrays element by element: sweeps and reductions. */
import type { NodeOf } from '../graph/node.js';
import { type Shape, sizeOf } from '../graph/shape.js';
import { affine, type Point, shifted, spreadOver } from './indices.js';
import { Accumulator, contract, eachBlock, FOLDS, rowBlock, unrolling } from './nests.js';
import type { Job } from './plan.js';
import type { Value } from './program.js';
import type { Region } from './region.js';

/** Only a long, light sweep gains enough from unrolling to pay for compiling more code. */
const UNROLLED = { size: 16, weight: 24, steps: 4 };

/** Emits sweeps of one shape as one nest. At each point, everything is computed before anything is stored. */
export function emitSweeps(region: Region, jobs: readonly Job[]): void {
  const { on } = region;
  const shape = jobs[0].sweep as Shape;
  const weight = jobs.reduce((sum, job) => sum + job.weight, 0);
  const most =
    sizeOf(shape) < UNROLLED.size ? 1 : Math.min(UNROLLED.steps, UNROLLED.weight / weight, on.machine.accumulators);
  const steps = unrolling(shape, most);
  const finish: (() => void)[] = [];

  const putterOf = (job: Job): ((at: Point, value: Value, step: number) => void) => {
    if (job.kind === 'output') return job.output.put;
    if (job.kind === 'piece') {
      const start = shifted(region.arrayOf(job.whole), job.piece.offset);
      return (at, value) =>
        on.effect({ kind: 'store', type: job.node.type, at: affine(start, at, job.piece.strides), value });
    }
    if (job.kind === 'total') {
      const sum = new Accumulator(on, FOLDS[(job.whole as NodeOf<'reduce'>).reducer], steps);
      finish.push(() => region.put(job.whole, [], sum.total()));
      return (_, value, step) => sum.include(value, step);
    }
    if (shape.length > 0) region.arrayOf(job.node);
    return (at, value) => region.put(job.node, at, value);
  };
  const putters = jobs.map(putterOf);

  eachBlock(on, shape, rowBlock(shape, steps), (points) => {
    for (const [step, point] of points.entries()) {
      const places = jobs.map(({ node }) => spreadOver(node.shape, point));
      const values = jobs.map(({ kind, node }, i) => region[kind === 'keep' ? 'compute' : 'element'](node, places[i]));
      for (const [i, put] of putters.entries()) put(places[i], values[i], step);
    }
  });
  for (const each of finish) each();
}

/** A reduction that leaves more than one number. Matrix products are among these. */
export function emitReduction(region: Region, node: NodeOf<'reduce'>, weight: number): void {
  const [input] = node.inputs;
  if (sizeOf(node.shape) > 1) region.arrayOf(node);
  contract(region.on, {
    shape: node.shape,
    depth: node.axes.map((axis) => input.shape[axis]),
    fold: FOLDS[node.reducer],
    weight,
    term(at, inner) {
      const point = at.map((index, axis) => inner[node.axes.indexOf(axis)] ?? index);
      return region.element(input, point);
    },
    put: (at, total) => region.put(node, at, total),
  });
}
