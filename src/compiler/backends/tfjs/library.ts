/**
 * The array operations of batching, on the active TensorFlow.js backend. They keep to kernels that tfjs-node-gpu
 * registers, and to GatherNd where there is a choice, since its GatherV2 reads the indices back from the device.
 */
import { applyOperation } from '../../graph/arrays.js';
import * as graph from '../../graph/index.js';
import { type Tensor, tf } from '../../tf.js';
import type { ArrayFunction, ArrayLibrary } from '../batching/arrays.js';

/**
 * TensorFlow.js has no exclusive or, and TensorFlow keeps int32 tensors in host memory anyway, so random bits are made
 * on the host. Only keys and counters come to it, and only uniform numbers leave.
 */
const onHost =
  (fn: graph.ElementwiseOp) =>
  (...operands: Tensor[]): Tensor => {
    const shape = graph.broadcastShapes(operands.map((operand) => operand.shape));
    const inputs = operands.map((operand) => graph.placeholder('operand', operand.shape));
    const node = graph.freshNode({ op: 'elementwise', fn }, inputs, shape, 'bits');
    const values = applyOperation(
      node,
      operands.map((operand) => Float64Array.from(operand.dataSync())),
    );
    return tf.tensor(graph.givesBits(fn) ? new Int32Array(values) : new Float32Array(values), [...shape]);
  };

const FUNCTIONS: Readonly<Record<ArrayFunction, (...operands: Tensor[]) => Tensor>> = {
  add: tf.add,
  sub: tf.sub,
  mul: tf.mul,
  div: tf.div,
  pow: tf.pow,
  max: tf.maximum,
  min: tf.minimum,
  neg: tf.neg,
  abs: tf.abs,
  sqrt: tf.sqrt,
  floor: tf.floor,
  round: tf.round,
  exp: tf.exp,
  expm1: tf.expm1,
  log: tf.log,
  log1p: tf.log1p,
  sin: tf.sin,
  cos: tf.cos,
  atan: tf.atan,
  tanh: tf.tanh,
  sigmoid: tf.sigmoid,
  softplus: tf.softplus,
  erf: tf.erf,
  less: tf.less,
  lessEqual: tf.lessEqual,
  equal: tf.equal,
  isNaN: tf.isNaN,
  isFinite: tf.isFinite,
  select: tf.where,
  toReal: (x) => x.toFloat(),
  pack: onHost('pack'),
  threefry0: onHost('threefry0'),
  threefry1: onHost('threefry1'),
  unit: onHost('unit'),
};

export const integers = (length: number, at: (i: number) => number): Tensor =>
  tf.tensor1d(Int32Array.from({ length }, (_, i) => at(i)));

/** Indices [b, m] into b tables of `length` entries, as indices [b·m, 1] into all those tables end to end. */
function flatIndices(indices: Tensor, length: number): Tensor {
  const [tables, count] = indices.shape as [number, number];
  const within = indices.reshape([-1]).toInt();
  const flat = tables === 1 ? within : within.add(integers(indices.size, (i) => Math.floor(i / count) * length));
  return flat.reshape([-1, 1]);
}

export class TfjsLibrary implements ArrayLibrary<Tensor> {
  private readonly constants = new Map<graph.Node, Tensor>();

  constant(node: graph.NodeOf<'constant'>): Tensor {
    const tensor = this.constants.get(node) ?? tf.keep(tf.tensor(new Float32Array(node.values), [...node.shape]));
    this.constants.set(node, tensor);
    return tensor;
  }

  elementwise = (fn: ArrayFunction, operands: readonly Tensor[]): Tensor => FUNCTIONS[fn](...operands);

  reshape = (x: Tensor, shape: graph.Shape): Tensor => x.reshape([...shape]);

  broadcast = (x: Tensor, shape: graph.Shape): Tensor => x.tile(shape.map((length, axis) => length / x.shape[axis]));

  transpose = (x: Tensor, order: readonly number[]): Tensor => x.transpose([...order]);

  slice = (x: Tensor, axis: number, start: number, length: number): Tensor =>
    x.slice(
      x.shape.map((_, i) => (i === axis ? start : 0)),
      x.shape.with(axis, length),
    );

  take = (x: Tensor, axis: number, positions: readonly number[]): Tensor =>
    x.gather(tf.tensor1d(Int32Array.from(positions)), axis);

  concat = (parts: readonly Tensor[], axis: number): Tensor => tf.concat([...parts], axis);

  reduce = (reducer: 'sum' | 'max', x: Tensor, axes: readonly number[]): Tensor => tf[reducer](x, [...axes], true);

  matmul = (a: Tensor, b: Tensor): Tensor => tf.matMul(a, b);

  gather(table: Tensor, indices: Tensor): Tensor {
    const [, length, width] = table.shape as number[];
    return tf.gatherND(table.reshape([-1, width]), flatIndices(indices, length)).reshape([...indices.shape, width]);
  }

  scatterAdd(updates: Tensor, indices: Tensor, length: number): Tensor {
    const [tables, , width] = updates.shape as number[];
    const sums = tf.scatterND(flatIndices(indices, length), updates.reshape([-1, width]), [tables * length, width]);
    return sums.reshape([tables, length, width]);
  }

  largest = (x: Tensor): number => x.max().dataSync()[0];

  tidy = (compute: () => Tensor): Tensor => tf.tidy(compute);

  free(x: Tensor): void {
    if (!x.kept) x.dispose();
  }

  dispose(): void {
    tf.dispose([...this.constants.values()]);
    this.constants.clear();
  }
}
