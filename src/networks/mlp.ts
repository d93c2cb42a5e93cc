/** A multilayer perceptron of one row, whose last layer starts at zero. */
import { type Tensor, tf } from '../compiler/index.js';
import type { Block, Blocks, Weights } from './weights.js';

export interface MlpSetup {
  /** The length of each input. They have a matrix each, so that one which a loop keeps fixed is multiplied once. */
  readonly inputs: readonly number[];
  readonly hidden: readonly number[];
  readonly outputs: number;
  readonly activation: (x: Tensor) => Tensor;
}

export interface Mlp {
  readonly blocks: Blocks;
  apply(weights: Weights, inputs: readonly Tensor[]): Tensor;
}

/** `mlp`, or a stand-in for it. A stand-in may ignore `hidden` and `activation`, but must also start at zero. */
export type Network = (name: string, setup: MlpSetup) => Mlp;

export const silu = (x: Tensor): Tensor => x.mul(tf.sigmoid(x));
export const relu = (x: Tensor): Tensor => tf.relu(x);

const times = (x: Tensor, matrix: Tensor): Tensor => tf.matMul(x.reshape([1, -1]), matrix).reshape([-1]);

/** `name` starts the name of each of its blocks. */
export function mlp(name: string, { inputs, hidden, outputs, activation }: MlpSetup): Mlp {
  const layers = [...hidden, outputs].map((width, n) => ({
    width,
    bias: `${name}.${n}.bias`,
    matrices: (n === 0 ? inputs : [hidden[n - 1]]).map((rows, i) => ({ key: `${name}.${n}.matrix${i}`, rows })),
  }));
  const blocks: Record<string, Block> = {};
  layers.forEach(({ width, bias, matrices }, n) => {
    const gain = n === hidden.length ? 0 : 1;
    for (const { key, rows } of matrices) {
      blocks[key] = { shape: [rows, width], spread: gain / Math.sqrt(rows * matrices.length) };
    }
    // Random biases spread the first layer's bends over the input's range.
    blocks[bias] = { shape: [width], spread: n === 0 ? gain : 0 };
  });
  const affine = (weights: Weights, n: number, xs: readonly Tensor[]): Tensor =>
    layers[n].matrices.reduce((sum, { key }, i) => sum.add(times(xs[i], weights[key])), weights[layers[n].bias]);
  return {
    blocks,
    apply: (weights, xs) =>
      hidden.reduce((before: Tensor, _, n) => affine(weights, n + 1, [activation(before)]), affine(weights, 0, xs)),
  };
}
