/**
 * The diffusion swap of Diff-GePT. The gap between two levels is cut into equal parts. On a part [a, b], with
 * k = √(a/b), a state goes down by Q = N(k·z, 1 − k²) and up by P = N(k·z + 2(1 − k)(z + ∇log π_a(z)), 1 − k²).
 */

import { repeat, type Tensor, tf, valueAndGrad } from '../compiler/index.js';
import type { Level } from '../paths/path.js';
import { usableGradient } from '../paths/policy.js';
import { classicMoves, type Moved, type Pair, type SwapContext, type SwapMoves } from './swap.js';

export interface Part {
  /** The level a, at the part's lower end. */
  readonly level: Level;
  readonly keep: Tensor;
  readonly variance: Tensor;
}

export function partOf({ lower, upper }: Omit<Pair, 'index'>, index: Tensor, parts: number): Part {
  const gap = tf.where(lower.s.less(0.5), upper.s.sub(lower.s), lower.rest.sub(upper.rest));
  const width = gap.div(parts);
  const level = { s: lower.s.add(width.mul(index)), rest: lower.rest.sub(width.mul(index)) };
  const end = level.s.add(width);
  return { level, keep: level.s.div(end).sqrt(), variance: width.div(end) };
}

/** The mean of P, and the log density at the part's lower end, which comes with the gradient. */
export function denoise(path: SwapContext['path'], { level, keep, variance }: Part, below: Tensor) {
  const { value, grad } = valueAndGrad((z: Tensor) => path.logDensity(z, level))(below);
  // 1 − k = (1 − k²)/(1 + k), without the cancellation.
  const drift = below.add(usableGradient(grad)).mul(variance.mul(2).div(keep.add(1)));
  return { mean: below.mul(keep).add(drift), logDensity: value };
}

/** log Q(below | above) − log P(above | below). */
export const kernelLogRatio = ({ keep, variance }: Part, below: Tensor, above: Tensor, mean: Tensor): Tensor =>
  above
    .sub(mean)
    .square()
    .sub(below.sub(above.mul(keep)).square())
    .sum()
    .div(variance.mul(2));

function diffuse(parts: number, upward: boolean, x: Tensor, context: SwapContext): Moved {
  const { path, random } = context;
  const initial = { state: x, kernels: tf.scalar(0) as Tensor, lowerLogDensity: tf.scalar(0) as Tensor };
  const { state, kernels, lowerLogDensity } = repeat(parts, initial, (before, step) => {
    const index = upward ? step : tf.sub(parts - 1, step);
    const part = partOf(context, index, parts);
    const noise = random.fork(step).normal(x.shape).mul(part.variance.sqrt());
    const below = upward ? before.state : before.state.mul(part.keep).add(noise);
    const { mean, logDensity } = denoise(path, part, below);
    const above = upward ? mean.add(noise) : before.state;
    return {
      state: upward ? above : below,
      kernels: before.kernels.add(kernelLogRatio(part, below, above, mean)),
      lowerLogDensity: tf.where(index.equal(0), logDensity, before.lowerLogDensity),
    };
  });
  return { x: state, logCorrection: upward ? kernels : kernels.neg(), lowerLogDensity };
}

/** With no steps this is the classic swap, which on a diffusion path is Diff-PT. */
export function diffusionMoves(steps: number): SwapMoves {
  if (steps === 0) return classicMoves;
  return {
    forward: (x, context) => diffuse(steps, true, x, context),
    backward: (x, context) => diffuse(steps, false, x, context),
  };
}
