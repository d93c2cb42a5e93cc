/** A network's weights: named blocks, packed one after another into a flat record. */
import { fields, type Shape, type Tensor } from '../compiler/index.js';

export interface Block {
  readonly shape: Shape;
  /** The standard deviation of its first values. */
  readonly spread: number;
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
  const values = Object.values(blocks).flatMap(({ shape, spread }) => {
    const length = shape.reduce((a, b) => a * b, 1);
    return Array.from({ length }, () => (spread === 0 ? 0 : Math.sqrt(3) * spread * (2 * uniform() - 1)));
  });
  return Float64Array.from(values);
}

/** The same blocks `count` times over, along a new first axis. */
export const stacked = (blocks: Blocks, count: number): Blocks =>
  Object.fromEntries(
    Object.entries(blocks).map(([name, block]) => [name, { ...block, shape: [count, ...block.shape] }]),
  );
