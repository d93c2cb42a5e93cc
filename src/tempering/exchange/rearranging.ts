/**
 * Rules that rearrange a block of levels by their states' potentials V = log target − log reference. On the linear path
 * a state at position s has log density s·V, up to terms that no rearrangement changes.
 */

import { range } from '../../compiler/graph/shape.js';
import { constant, type Tensor, tf } from '../../compiler/index.js';
import { LOG_ZERO } from '../../diagnostics/counters.js';
import { acceptanceChance } from '../../paths/policy.js';
import type { Rearranging } from './actions.js';

/** `positions` and `potentials` have an entry for each level of the block, the hottest first. */
export interface BlockInputs {
  readonly positions: Tensor;
  readonly potentials: Tensor;
  readonly uniforms: Tensor;
  /** That of the particle rule. */
  readonly power: Tensor;
}

export const UNIFORMS = 2;

export interface Rearrangement {
  /** For each level, the one whose state it takes. */
  readonly order: Tensor;
  /** For each state, by its old level, the log of its chance of being put in the block's top level. */
  readonly logWeights?: Tensor;
}

const indices = (values: readonly number[] | readonly number[][]): Tensor =>
  tf.tensor(values as number[], undefined, 'int32');

/** An index, with chances in proportion to `weights`. Whatever the rounding, it is 0 or has a weight. */
function choose(weights: Tensor, uniform: Tensor): Tensor {
  const passed = weights.cumsum().greaterEqual(weights.sum().mul(uniform));
  return passed.logicalAnd(weights.greater(0)).toFloat().argMax();
}

/** The order in which levels i and j change places if `uniform` accepts that. */
function transposition(count: number, i: Tensor, j: Tensor, logRatio: Tensor, uniform: Tensor): Tensor {
  const levels = constant(range(count));
  const exchanged = tf.where(levels.equal(i), j, tf.where(levels.equal(j), i, levels));
  return tf.where(uniform.less(acceptanceChance(logRatio)), exchanged, levels);
}

/** The identity comes first. */
const permutationsOf = (items: readonly number[]): number[][] =>
  items.length <= 1
    ? [[...items]]
    : items.flatMap((item, i) => permutationsOf(items.toSpliced(i, 1)).map((rest) => [item, ...rest]));

/**
 * Draws a permutation in proportion to the joint density that it gives (Latz, Madrigal-Cianci, Nobile and Tempone,
 * 2021). Those of a block form a group, so nothing is rejected.
 */
function permutation({ positions, potentials, uniforms }: BlockInputs): Rearrangement {
  const count = positions.size;
  const orders = permutationsOf(range(count));
  // Taken about the highest, so that close rivals are not lost to rounding.
  const rises = potentials.sub(potentials.max()).gather(indices(orders));
  const chances = rises.mul(positions).sum(1).softmax();
  const isOnTop = constant(orders.map((order) => range(count).map((state) => Number(order[count - 1] === state))));
  return {
    order: constant(orders).gather(choose(chances, uniforms.gather(0))),
    logWeights: tf.dot(chances, isOnTop).log().maximum(LOG_ZERO),
  };
}

/** Picks two states of like potential (Łącki and Miasojedow, 2016). The pick is as likely after the swap as before. */
function similarPair({ positions, potentials, uniforms }: BlockInputs): Rearrangement {
  const count = positions.size;
  const pairs = range(count).flatMap((j) => range(j).map((i) => [i, j]));
  const [lower, upper] = [0, 1].map((end) => potentials.gather(indices(pairs.map((pair) => pair[end]))));
  const chosen = choose(lower.sub(upper).abs().neg().softmax(), uniforms.gather(0));
  const [i, j] = constant(pairs).gather(chosen).unstack();
  const rise = (values: Tensor): Tensor => values.gather(j.toInt()).sub(values.gather(i.toInt()));
  return { order: transposition(count, i, j, rise(positions).mul(rise(potentials)).neg(), uniforms.gather(1)) };
}

/** Offers the top level one of the workers below it, which share one position (Carzolio, 2016, Algorithm 3.1). */
function particle({ positions, potentials, uniforms, power }: BlockInputs): Rearrangement {
  const top = positions.size - 1;
  const gains = potentials.slice(0, top).sub(potentials.gather(top));
  const scores = gains.mul(power);
  const chosen = choose(scores.softmax(), uniforms.gather(0));
  const scoresAfter = tf.where(constant(range(top)).equal(chosen.toFloat()), 0, scores);
  const gap = positions.gather(top).sub(positions.gather(0));
  const logRatio = gap.sub(power).mul(gains.gather(chosen)).add(scores.logSumExp()).sub(scoresAfter.logSumExp());
  return { order: transposition(top + 1, chosen.toFloat(), tf.scalar(top), logRatio, uniforms.gather(1)) };
}

export const rearrangers = { permutation, 'similar-pair': similarPair, particle };

/** Stands in for −∞: it gives a density of 0 at any position above 0, but sums of it stay finite. */
const NO_POTENTIAL = LOG_ZERO;

export function rearrange(by: Rearranging, block: BlockInputs): Rearrangement {
  const potentials = tf.where(tf.isFinite(block.potentials), block.potentials.maximum(NO_POTENTIAL), NO_POTENTIAL);
  return rearrangers[by.rule]({ ...block, potentials });
}
