/**
 * The diffusion swap of Diff-GePT. The gap between two levels is cut into equal parts. On a part [a, b], with
 * k = √(a/b), a state goes down by Q = N(k·z, 1 − k²) and up by P = N(k·z + 2(1 − k)(z + ∇log π_a(z)), 1 − k²).
 */

import { type RandomStream, repeat, type Tensor, tf, valueAndGrad } from '../compiler/index.js';
import type { Level, TracedPath } from '../paths/path.js';
import { usableGradient } from '../paths/policy.js';
import { classicSwap, type Pair, type Swap, type Transported } from './swap.js';

export interface Part {
  /** The level a, at the part's lower end. */
  readonly level: Level;
  readonly keep: Tensor;
  readonly variance: Tensor;
}

export function partOf({ lower, upper }: Pair, index: Tensor, parts: number): Part {
  const gap = tf.where(lower.s.less(0.5), upper.s.sub(lower.s), lower.rest.sub(upper.rest));
  const width = gap.div(parts);
  const level = { s: lower.s.add(width.mul(index)), rest: lower.rest.sub(width.mul(index)) };
  const end = level.s.add(width);
  return { level, keep: level.s.div(end).sqrt(), variance: width.div(end) };
}

/** The mean of P, and the log density at the part's lower end, which comes with the gradient. */
export function denoise(path: TracedPath, { level, keep, variance }: Part, below: Tensor) {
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

function carry(
  path: TracedPath,
  pair: Pair,
  parts: number,
  upward: boolean,
  z: Tensor,
  random: RandomStream,
): Transported {
  const initial = { state: z, kernels: tf.scalar(0) as Tensor, lowerDensity: tf.scalar(0) as Tensor };
  const { state, kernels, lowerDensity } = repeat(parts, initial, (carried, step) => {
    const index = upward ? step : tf.sub(parts - 1, step);
    const part = partOf(pair, index, parts);
    const noise = random.fork(step).normal(z.shape).mul(part.variance.sqrt());
    const below = upward ? carried.state : carried.state.mul(part.keep).add(noise);
    const { mean, logDensity } = denoise(path, part, below);
    const above = upward ? mean.add(noise) : carried.state;
    return {
      state: upward ? above : below,
      kernels: carried.kernels.add(kernelLogRatio(part, below, above, mean)),
      lowerDensity: tf.where(index.equal(0), logDensity, carried.lowerDensity),
    };
  });
  const upperDensity = path.logDensity(upward ? state : z, pair.upper);
  return { state, logWeight: upperDensity.sub(lowerDensity).add(kernels) };
}

/** With no steps this is the classic swap, which on a diffusion path is Diff-PT. */
export function diffusionSwap(steps: number): Swap {
  if (steps === 0) return classicSwap;
  return {
    inputs: {},
    bind: (_, path, pair) => ({
      up: (z, random) => carry(path, pair, steps, true, z, random),
      down: (z, random) => carry(path, pair, steps, false, z, random),
    }),
  };
}
