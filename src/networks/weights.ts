/** A network's weights: named blocks, packed one after another into a flat record. */
import { fields, type Shape, type Tensor } from '../compiler/index.js';

export interface Block {
  readonly shape: Shape;
  /** The standard deviation of its first values. */
  readonly spread: number;
  /** The first values, where they are given and not drawn. They are repeated to fill the block. */
  readonly initial?: ArrayLike<number>;
  /** Set for numbers that are stored with the weights but never trained. */
  readonly frozen?: boolean;
}

/** The order of the keys is the order in a model file. */
export type Blocks = Readonly<Record<string, Block>>;

export type Weights = Record<string, Tensor>;

export const layoutOf = (blocks: Blocks) =>
  fields(Object.fromEntries(Object.entries(blocks).map(([name, { shape }]) => [name, shape])));

/** One record of first values. `uniform` gives numbers in [0, 1). */
export function initialWeights(blocks: Blocks, uniform: () => number): Float64Array {
  const values = Object.values(blocks).flatMap(({ shape, spread, initial }) => {
    const length = shape.reduce((a, b) => a * b, 1);
    if (initial) return Array.from({ length }, (_, i) => initial[i % initial.length]);
    return Array.from({ length }, () => (spread === 0 ? 0 : Math.sqrt(3) * spread * (2 * uniform() - 1)));
  });
  return Float64Array.from(values);
}

/** The same blocks `count` times over, along a new first axis. */
export const stacked = (blocks: Blocks, count: number): Blocks =>
  Object.fromEntries(
    Object.entries(blocks).map(([name, block]) => [name, { ...block, shape: [count, ...block.shape] }]),
  );

/** `values` with noise on all that can be trained: of standard deviation `spread`, and less on a matrix of many rows. */
export function perturbedWeights(blocks: Blocks, values: Float64Array, spread: number, normal: () => number) {
  const perturbed = values.slice();
  for (const [name, block] of Object.entries(layoutOf(blocks).unpackValues(perturbed))) {
    const { shape, frozen } = blocks[name];
    if (!frozen) block.set(block.map((value) => value + (spread * normal()) / Math.sqrt(shape.at(-2) ?? 1)));
  }
  return perturbed;
}
