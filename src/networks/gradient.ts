/** What the losses share: a guard against points where the target misbehaves, and the sum of weight gradients. */

import { type Item, stopGradient, type Tensor, tf, valueAndGrad, vjp } from '../compiler/index.js';
import type { LogDensity } from './energy.js';
import { type Blocks, layoutOf, type Weights } from './weights.js';

/**
 * The tangent plane of `logDensity` at x, which has its value and gradient there, or 0 where either is not finite. One
 * such point would otherwise spoil its whole batch. It also spares the target's second derivatives.
 */
export function guardedTangent(logDensity: LogDensity, x: Tensor): { value: Tensor; usable: Tensor } {
  const fixed = stopGradient(x);
  const { value, grad } = valueAndGrad(logDensity)(fixed);
  const usable = tf.isFinite(value.add(grad.square().sum()));
  const [height, slope] = [value, grad].map((part) => stopGradient(tf.where(usable, part, tf.zerosLike(part))));
  return { value: height.add(slope.mul(x.sub(fixed)).sum()), usable };
}

/** `logDensity` with all its derivatives, except that none flows back to a point where it is not finite. */
export function guardedDensity(logDensity: LogDensity, x: Tensor): Tensor {
  return logDensity(tf.where(guardedTangent(logDensity, x).usable, x, stopGradient(x)));
}

/** Stores the gradient of a row's `loss`, summed over its group, in the group's record of the buffer `gradient`. */
export function sumGradient(item: Item, blocks: Blocks, weights: Weights, loss: Tensor): void {
  const { size, offsets } = layoutOf(blocks);
  const names = Object.keys(blocks).filter((name) => !blocks[name].frozen);
  const gradients = vjp(
    [loss],
    [tf.scalar(1)],
    names.map((name) => weights[name]),
  );
  for (const [i, name] of names.entries()) item.sum('gradient', gradients[i], { stride: size, offset: offsets[name] });
}

/** Adds to a row's record of the buffer `counters`, which the host reads and clears between blocks of steps. */
export function accumulate(item: Item, record: Tensor, values: readonly Tensor[]): void {
  item.write('counters', record, item.read('counters', record, [values.length]).add(tf.stack([...values])));
}
