/** Runs a kernel's graph over its whole grid, one TensorFlow.js op at a time. */
import { type NodeOf, sizeOf } from '../../graph/index.js';
import type { KernelGraph } from '../../kernel-graph.js';
import { type Tensor, tf } from '../../tf.js';
import { Evaluator, type Plan, planFor } from '../batching/evaluate.js';
import { type Batched, type Grid, type Lead, SHARED } from '../batching/grid.js';
import { clampedIndices } from '../batching/operations.js';
import type { BoundKernel, DeviceBuffer, Dispatch, Kernel } from '../device.js';
import type { TensorBuffer } from './buffer.js';
import { integers } from './library.js';
import { planRowSums, type RowSums, sumOverRows } from './row-sums.js';

type Value = Batched<Tensor>;
type Buffers = Readonly<Record<string, TensorBuffer>>;

export interface BoundTensorKernel extends BoundKernel {
  run(dispatch: Dispatch): void;
}

export class TensorKernel implements Kernel {
  private readonly sums: RowSums;
  private readonly plan: Plan;

  constructor(
    private readonly graph: KernelGraph,
    private readonly grid: Grid<Tensor>,
  ) {
    this.sums = planRowSums(graph.sums.map(({ value }) => value));
    const written = graph.writes.flatMap(({ record, value, when }) => [record, value, when]);
    this.plan = planFor([graph.group, graph.row, ...graph.scalars], [...written, ...this.sums.terms.flat()]);
  }

  bind(buffers: Readonly<Record<string, DeviceBuffer>>): BoundTensorKernel {
    const { name } = this.graph;
    const missing = Object.keys(this.graph.buffers).find((buffer) => !buffers[buffer]);
    if (missing) throw new Error(`Kernel ${name} needs a buffer named ${missing}.`);
    const bound = { ...buffers } as Buffers;
    return { name, run: (dispatch) => tf.tidy(() => this.run(dispatch, bound)) };
  }

  private run({ groups, rows, scalars }: Dispatch, buffers: Buffers): void {
    if (groups * rows === 0) return;
    const { graph, grid } = this;
    const counting = (lead: Lead): Value => {
      const numbers = Float32Array.from({ length: lead[0] * lead[1] }, (_, i) => i);
      return { array: tf.tensor(numbers), lead, shape: [] };
    };
    const given = graph.scalars.map((_, i): Value => ({ array: tf.scalar(scalars[i]), lead: SHARED, shape: [] }));
    const evaluator = new Evaluator(grid, (read, record) => this.read(buffers[read.buffer], read, record));
    const outputs = evaluator.evaluate(this.plan, [counting([groups, 1]), counting([1, rows]), ...given]);

    for (const { buffer } of graph.writes)
      tf.tidy(() => this.write(buffers[buffer], outputs.splice(0, 3), [groups, rows]));
    const terms = this.sums.terms.map(({ length }) => sumOverRows(grid, outputs.splice(0, length), rows));
    for (const [i, sum] of evaluator.evaluate(this.sums.rest, terms).entries()) {
      const { buffer, stride, offset } = graph.sums[i];
      const size = sizeOf(sum.shape);
      const places = integers(groups * size, (k) => Math.floor(k / size) * stride + offset + (k % size));
      buffers[buffer].flat();
      buffers[buffer].update(places, grid.view(grid.spread(sum, [groups, 1]), [groups * size]));
    }
  }

  private read(buffer: TensorBuffer, { layout, shape }: NodeOf<'read'>, record: Value): Value {
    const size = sizeOf(shape);
    const count = Math.floor(buffer.length / size);
    const table = layout === 'planar' ? buffer.records(size) : buffer.flat().slice(0, count * size);
    const places = this.grid.view(clampedIndices(this.grid, record, count), [-1, 1]).toInt();
    return { array: tf.gatherND(table.reshape([-1, size]), places), lead: record.lead, shape };
  }

  private write(buffer: TensorBuffer, [record, value, when]: readonly Value[], lead: Lead): void {
    const { grid } = this;
    const [size, items] = [sizeOf(value.shape), lead[0] * lead[1]];
    const extra = buffer.records(size).shape[0] - 1;
    const wanted = grid.view(record);
    const allowed = wanted.greaterEqual(0).logicalAnd(wanted.less(extra)).logicalAnd(grid.view(when).notEqual(0));
    const places = tf.where(allowed, wanted, extra).broadcastTo([...lead]);
    buffer.update(places.toInt(), grid.view(grid.spread(value, lead), [items, size]));
  }
}
