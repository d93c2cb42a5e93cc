/**
 * The one policy for numbers that are not finite, and the accept step that every move shares. A log density of −∞ is an
 * ordinary rejection. NaN and +∞ are rejections too, but are counted, because they are faults in the target.
 */
import { type RandomStream, type Tensor, tf } from '../compiler/index.js';

export const isInvalid = (logDensity: Tensor): Tensor =>
  tf.isFinite(logDensity).logicalOr(logDensity.less(0)).logicalNot();

/** A move stays exact whatever stands in for the gradient, so one that is not finite is taken as 0. */
export const usableGradient = (gradient: Tensor): Tensor => tf.where(tf.isFinite(gradient), gradient, 0);

/** min(1, exp(logRatio)), or 0 if the ratio is invalid. */
export const acceptanceChance = (logRatio: Tensor): Tensor =>
  tf.where(isInvalid(logRatio), 0, logRatio.minimum(0).exp());

export type Uniforms = Pick<RandomStream, 'uniform'>;

export function metropolis(logRatio: Tensor, random: Uniforms): { chance: Tensor; accepted: Tensor } {
  const chance = acceptanceChance(logRatio);
  return { chance, accepted: random.uniform().less(chance) };
}
