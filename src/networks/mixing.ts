/** A learned orthogonal map, as a product of Householder reflections (Tomczak and Welling, 2016). */
import { range } from '../compiler/graph/shape.js';
import { constant, scan, type Tensor } from '../compiler/index.js';
import type { Block } from './weights.js';

/** With as many reflections as coordinates, any axes can be reached. With k, any k directions can be made axes. */
const MOST_REFLECTIONS = 16;

/** With weights of 0, each reflection only changes the sign of one coordinate, so the axes start as they were. */
export function mixing(dim: number) {
  const count = Math.min(dim, MOST_REFLECTIONS);
  const axes = range(count).map((k) => range(dim).map((i) => (i === k ? 1 : 0)));
  const block: Block = { shape: [count, dim], spread: 0 };
  const reflect = (x: Tensor, normal: Tensor): Tensor =>
    x.sub(normal.mul(normal.mul(x).sum().mul(2).div(normal.square().sum())));
  return {
    block,
    apply: (weights: Tensor, x: Tensor, inverse: boolean): Tensor =>
      scan(reflect, x, weights.add(constant(axes)), { reverse: inverse }),
  };
}
