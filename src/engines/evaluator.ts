/** Runs many host-side searches in step, so that the points they ask about are evaluated in batches on a device. */
import type { BoundKernel, Device, DeviceBuffer } from '../compiler/backends/device.js';
import { defineKernel, fields, valueAndGrad } from '../compiler/index.js';
import { usableGradient } from '../paths/policy.js';
import type { CompiledTarget } from '../targets/target.js';

export interface Evaluation {
  readonly x: Float64Array;
  readonly logDensity: number;
  readonly gradient: Float64Array;
}

/** Yields the points that it wants, and is resumed with their evaluations. */
export type Task<Result> = Generator<readonly Float64Array[], Result, readonly Evaluation[]>;

/** The log density, with every value that the sampler would reject taken as −∞. */
export const heightOf = ({ logDensity }: Evaluation): number => (Number.isFinite(logDensity) ? logDensity : -Infinity);

/** Runs tasks side by side, as one. */
export function* together<Result>(tasks: readonly Task<Result>[]): Task<Result[]> {
  const steps = tasks.map((task) => task.next());
  while (steps.some(({ done }) => !done)) {
    const evaluations = [...(yield steps.flatMap((step) => (step.done ? [] : step.value)))];
    steps.forEach((step, i) => {
      if (!step.done) steps[i] = tasks[i].next(evaluations.splice(0, step.value.length));
    });
  }
  return steps.map(({ value }) => value as Result);
}

export abstract class BatchEvaluator {
  abstract evaluate(points: readonly Float64Array[]): Promise<Evaluation[]>;

  /** Runs the tasks to their ends, yielding several times a second. */
  async *inStep<Result>(tasks: readonly Task<Result>[]): AsyncGenerator<void, Result[]> {
    const all = together(tasks);
    let step = all.next();
    for (let yielded = performance.now(); !step.done; ) {
      step = all.next(await this.evaluate(step.value));
      if (performance.now() - yielded < 200) continue;
      yield;
      yielded = performance.now();
    }
    return step.value;
  }
}

const BATCH = 256;

export class Evaluator extends BatchEvaluator {
  private constructor(
    private readonly device: Device,
    private readonly dim: number,
    private readonly kernel: BoundKernel,
    private readonly buffers: { points: DeviceBuffer; values: DeviceBuffer },
  ) {
    super();
  }

  static async open(device: Device, { dim, logDensity }: Pick<CompiledTarget, 'dim' | 'logDensity'>) {
    const layout = fields({ logDensity: [], gradient: [dim] });
    const graph = defineKernel({ name: 'evaluate' }, (item) => {
      const { value, grad } = valueAndGrad(logDensity)(item.read('points', item.row, [dim]));
      item.write('values', item.row, layout.pack({ logDensity: value, gradient: usableGradient(grad) }));
    });
    const kernel = await device.compile(graph);
    const buffers = { points: device.buffer(BATCH * dim), values: device.buffer(BATCH * layout.size) };
    return new Evaluator(device, dim, kernel.bind(buffers), buffers);
  }

  async evaluate(points: readonly Float64Array[]): Promise<Evaluation[]> {
    const { dim, buffers, kernel } = this;
    const evaluations: Evaluation[] = [];
    const planar = new Float64Array(BATCH * dim);
    for (let first = 0; first < points.length; first += BATCH) {
      const batch = points.slice(first, first + BATCH);
      for (const [row, x] of batch.entries()) for (let i = 0; i < dim; i++) planar[i * BATCH + row] = x[i];
      buffers.points.write(planar);
      await this.device.run([{ kernel, groups: 1, rows: batch.length, scalars: [] }]);
      const values = await buffers.values.read();
      for (const [row, x] of batch.entries()) {
        const gradient = new Float64Array(dim);
        for (let i = 0; i < dim; i++) gradient[i] = values[(i + 1) * BATCH + row];
        evaluations.push({ x, logDensity: values[row], gradient });
      }
    }
    return evaluations;
  }

  dispose(): void {
    for (const buffer of Object.values(this.buffers)) buffer.dispose();
  }
}
