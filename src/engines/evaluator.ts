/** Evaluates a target at batches of points that the host chooses. */

import type { BoundKernel, Device, DeviceBuffer } from '../compiler/backends/device.js';
import { firstRecords } from '../compiler/backends/records.js';
import { defineKernel, RandomStream, seedKey, valueAndGrad } from '../compiler/index.js';
import { clamp, endToEnd } from '../numbers.js';
import { usableGradient } from '../paths/policy.js';
import type { Random } from '../targets/black-box/target.js';
import type { CompiledTarget } from '../targets/target.js';
import { countOn } from './tally.js';

export interface Evaluation {
  readonly x: Float64Array;
  readonly logDensity: number;
  readonly gradient: Float64Array;
}

/** For points laid end to end. The gradients lie in the same way, and are empty unless they were asked for. */
export interface Evaluations {
  readonly logDensities: Float64Array;
  readonly gradients: Float64Array;
}

/** The log density, with every value that the sampler would reject taken as −∞. */
export const heightOf = ({ logDensity }: Evaluation): number => (Number.isFinite(logDensity) ? logDensity : -Infinity);

/** A view of point k. */
export const rowAt = (rows: Float64Array, dim: number, k: number): Float64Array =>
  rows.subarray(k * dim, (k + 1) * dim);

export abstract class BatchEvaluator {
  /** The points at which the target has been evaluated, without and with its gradient. */
  readonly counts = { density: 0, gradient: 0 };

  constructor(readonly dim: number) {}

  abstract evaluateRows(rows: Float64Array, withGradients: boolean): Promise<Evaluations>;

  /** Draws of the declared priors, end to end. A coordinate with a flat prior is 0. */
  abstract drawPrior(count: number, random: Random): Promise<Float64Array>;

  async evaluate(points: readonly Float64Array[]): Promise<Evaluation[]> {
    const { logDensities, gradients } = await this.evaluateRows(endToEnd(points), true);
    return points.map((x, k) => ({ x, logDensity: logDensities[k], gradient: rowAt(gradients, this.dim, k) }));
  }

  dispose(): void {}
}

type Evaluated = Pick<CompiledTarget, 'dim' | 'logDensity' | 'prior'>;

/** Rows in one dispatch: as many as keep its buffers in a processor's cache. */
const batchSize = (dim: number): number => 16 * clamp(Math.round(500 / dim), 4, 63);

export class Evaluator extends BatchEvaluator {
  private priorKernel?: BoundKernel;
  private readonly batch = batchSize(this.dim);
  private readonly planar = new Float64Array(this.batch * this.dim);

  private constructor(
    readonly device: Device,
    private readonly target: Evaluated,
    private readonly kernel: BoundKernel,
    private readonly buffers: Record<'points' | 'values' | 'gradients' | 'key', DeviceBuffer>,
  ) {
    super(target.dim);
  }

  static async open(device: Device, target: Evaluated) {
    const { dim, logDensity } = target;
    const graph = defineKernel({ name: 'evaluate' }, (item) => {
      const { value, grad } = valueAndGrad(logDensity)(item.read('points', item.row, [dim]));
      item.write('values', item.row, value);
      item.write('gradients', item.row, usableGradient(grad));
    });
    const kernel = await device.compile(graph);
    const [points, values, gradients] = [dim, 1, dim].map((size) => device.buffer(batchSize(dim) * size));
    const buffers = { points, values, gradients, key: device.buffer(4) };
    return new Evaluator(device, target, kernel.bind(buffers), buffers);
  }

  /** Copies `count` records of a planar buffer into `rows`, from row `first` on. */
  private async readInto(rows: Float64Array, buffer: DeviceBuffer, first: number, count: number): Promise<void> {
    const size = buffer.length / this.batch;
    const planar = await firstRecords(buffer, size, count);
    for (let k = 0, at = first * size; k < count; k++)
      for (let i = 0; i < size; i++) rows[at++] = planar[i * count + k];
  }

  async evaluateRows(rows: Float64Array, withGradients: boolean): Promise<Evaluations> {
    const { dim, batch, planar, buffers, kernel } = this;
    const logDensities = new Float64Array(rows.length / dim);
    const gradients = new Float64Array(withGradients ? rows.length : 0);
    for (let first = 0; first < logDensities.length; first += batch) {
      const count = Math.min(batch, logDensities.length - first);
      for (let k = 0, at = first * dim; k < count; k++)
        for (let i = 0; i < dim; i++) planar[i * batch + k] = rows[at++];
      buffers.points.write(planar);
      await this.device.run([{ kernel, groups: 1, rows: count, scalars: [] }]);
      await this.readInto(logDensities, buffers.values, first, count);
      if (withGradients) await this.readInto(gradients, buffers.gradients, first, count);
    }
    const kind = withGradients ? 'gradient' : 'density';
    this.counts[kind] += logDensities.length;
    countOn(this.device, logDensities.length, kind);
    return { logDensities, gradients };
  }

  async drawPrior(count: number, random: Random): Promise<Float64Array> {
    const { batch, buffers, device } = this;
    const { prior } = this.target;
    const rows = new Float64Array(count * this.dim);
    if (!prior) return rows;
    if (!this.priorKernel) {
      const graph = defineKernel({ name: 'prior' }, (item) => {
        item.write('points', item.row, prior.sample(RandomStream.of(item.readPacked('key', 0, [4])).fork(item.row)));
      });
      this.priorKernel = (await device.compile(graph)).bind(buffers);
    }
    for (let first = 0; first < count; first += batch) {
      const size = Math.min(batch, count - first);
      buffers.key.write(seedKey(random.uniform()));
      await device.run([{ kernel: this.priorKernel, groups: 1, rows: size, scalars: [] }]);
      await this.readInto(rows, buffers.points, first, size);
    }
    return rows;
  }

  override dispose(): void {
    for (const buffer of Object.values(this.buffers)) buffer.dispose();
  }
}
