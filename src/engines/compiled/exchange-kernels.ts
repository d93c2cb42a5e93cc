/** The kernels of the scan's variants. The rules that they apply are in tempering/exchange/, and serve black boxes too. */

import { range } from '../../compiler/graph/shape.js';
import { type Tensor, tf } from '../../compiler/index.js';
import { LOG_ZERO } from '../../diagnostics/counters.js';
import { acceptanceChance, metropolis } from '../../paths/policy.js';
import { atBottom, atTop } from '../../tempering/counting.js';
import type { Picking, Rearranging } from '../../tempering/exchange/actions.js';
import { pickers } from '../../tempering/exchange/picking.js';
import { rearrange, UNIFORMS } from '../../tempering/exchange/rearranging.js';
import { Chains } from './chains.js';
import { drawOf, named, pairAt, proposer, recordSwap, swapPair } from './kernels.js';
import type { LadderView, Step } from './view.js';

/** Each copy picks a pair of its own, and swaps it as usual. */
export const pick = (by: Picking): Step => ({
  name: `pick_${by.rule.replace('-', '_')}_${by.attempts}`,
  scalars: ['lastPair'],
  body(view, scheme) {
    const random = view.random(0, 'swap');
    const { pair, ifAccepted, ifRejected } = pickers[by.rule](by, {
      pointers: view.read('pointers', 0).values,
      pairs: view.item.scalars.lastPair.add(1),
      uniform: random.uniform(),
    });
    const { accepted } = swapPair(view, scheme, pairAt(view, pair), random);
    view.write('pointers', 0, { values: tf.where(accepted, ifAccepted, ifRejected) });
  },
});

/** Copies each state aside, and finds its potential: log target − log reference. */
export const findPotentials: Step = {
  name: 'find_potentials',
  scalars: ['first'],
  body(view, { path }) {
    const level = view.item.group.add(view.item.scalars.first);
    const chains = new Chains(view, path);
    const chain = chains.read(level);
    const at = (s: number): Tensor => chains.path.logDensity(chain.z, { s: tf.scalar(s), rest: tf.scalar(1 - s) });
    view.write('previous', level, chain);
    view.write('order', level, { source: level, potential: at(1).sub(at(0)), logWeight: tf.scalar(0) });
  },
};

/** Counts the classic swap that each pair could have tried, for the barrier and log Z. */
export const countClassicSwaps: Step = {
  name: 'count_classic_swaps',
  scalars: [],
  body(view) {
    const { index, lower, upper } = pairAt(view, view.item.group);
    const [up, down] = [index, index.add(1)].map((level) => ({
      state: view.read('states', level),
      logWeight: view.read('order', level).potential.mul(upper.s.sub(lower.s)),
    }));
    recordSwap(view, index, { up, down, chance: acceptanceChance(up.logWeight.sub(down.logWeight)) });
  },
};

/** Chooses a new order within blocks of `count` levels that lie end to end. No state moves yet. */
export const rearrangeBlocks = (by: Rearranging, count: number): Step => ({
  name: `rearrange_${by.rule.replace('-', '_')}_${count}`,
  scalars: ['first', 'power'],
  body(view) {
    const first = view.item.group.mul(count).add(view.item.scalars.first);
    const levels = range(count).map((k) => first.add(k));
    const entries = levels.map((level) => view.read('order', level));
    const potentials = tf.stack(entries.map(({ potential }) => potential));
    const { order, logWeights = tf.zeros([count]) } = rearrange(by, {
      positions: tf.stack(levels.map((level) => view.level(level).s)),
      potentials,
      uniforms: view.random(first, 'swap').uniform([UNIFORMS]),
      power: view.item.scalars.power,
    });
    const columns = [tf.stack(entries.map(({ source }) => source)), potentials, logWeights];
    const [source, potential, logWeight] = columns.map((column) => column.gather(order.toInt()).unstack());
    levels.forEach((level, k) => {
      view.write('order', level, { source: source[k], potential: potential[k], logWeight: logWeight[k] });
    });
  },
});

/** The top level has no pair above it, so its counters of swaps count how often it is given another state. */
function countArrival(view: LadderView, level: Tensor, isTop: Tensor, arrived: Tensor, roundTrips: Tensor | number) {
  const counters = view.read('swapCounters', level);
  view.write('swapCounters', level, {
    ...counters,
    swaps: counters.swaps.add(isTop.toFloat()),
    acceptedSwaps: counters.acceptedSwaps.add(isTop.logicalAnd(arrived).toFloat()),
    roundTrips: counters.roundTrips.add(roundTrips),
  });
}

/** Each level takes the state that the new order gives it. */
export const applyOrder: Step = {
  name: 'apply_order',
  scalars: ['top'],
  body(view) {
    const level = view.item.group;
    const { source } = view.read('order', level);
    const chain = view.read('previous', source);
    const isTop = level.equal(view.item.scalars.top);
    const { heading, roundTrips } = atBottom(atTop(chain.heading, isTop), level.equal(0));
    view.write('states', level, { ...chain, heading });
    countArrival(view, level, isTop, source.notEqual(level), roundTrips);
  },
};

/** A state with no weight may have no density either, so the one at the target stands in for it. */
export const recordWeighted: Step = {
  name: 'record_weighted',
  scalars: ['top', 'slot'],
  body(view, scheme, target) {
    const { item } = view;
    const { top, slot } = item.scalars;
    const { logWeight } = view.read('order', top.sub(item.group));
    const chain = view.read('states', tf.where(logWeight.greater(LOG_ZERO / 2), top.sub(item.group), top));
    const draw = tf.concat([drawOf(view, scheme, target, chain), logWeight.reshape([1])]);
    item.write('weightedDraws', view.record(slot.add(item.group)), draw);
  },
};

/** One leg of a tempered transition. One that meets no density goes on from the state that is there, and is rejected at the end. */
export const transport = (up: boolean, at?: number): Step => ({
  name: named(up ? 'transport_up' : 'transport_down', at),
  scalars: ['pair', 'lastPair'],
  grouped: (scheme) => scheme.swap.grouped || undefined,
  body(view, scheme) {
    const { item } = view;
    const pair = pairAt(view, at ?? item.scalars.pair);
    const [from, to] = up ? [pair.index, pair.index.add(1)] : [pair.index.add(1), pair.index];
    const isLast = pair.index.equal(item.scalars.lastPair);
    const random = view.random(pair.index, 'swap');
    const chains = new Chains(view, scheme.path);
    const { forward, backward } = proposer(view, scheme, chains, pair, random);
    const { state, logWeight } = (up ? forward : backward)(chains.read(from));

    const before = view.read('transition', 0).logRatio;
    const sum = up ? before.add(logWeight) : tf.where(isLast, 0, before).sub(logWeight);
    const logRatio = tf.where(tf.isFinite(sum), sum, LOG_ZERO);
    const arrived = up ? tf.where(isLast, metropolis(logRatio, random).accepted, tf.isFinite(sum)) : tf.isFinite(sum);
    const { heading, replica } = view.read('states', to);
    view.write('transition', 0, { logRatio });
    view.write('states', to, { ...state, heading, replica }, arrived);
    if (up) countArrival(view, to, isLast, arrived, 0);
  },
});
