/**
 * The steps of an even/odd scan, each written for one chain or one pair. A kernel's groups are levels or pairs, unless
 * the step is made for the one level `at`.
 */

import { choose, type RandomStream, type Tensor, tf } from '../../compiler/index.js';
import { byName, LOG_ZERO } from '../../diagnostics/counters.js';
import { MOVE_COUNTS, pointAt } from '../../explorers/explorer.js';
import { isInvalid, metropolis } from '../../paths/policy.js';
import { standardise } from '../../references/coordinates.js';
import type { Pair, Transported } from '../../swaps/swap.js';
import type { CompiledTarget } from '../../targets/target.js';
import { type Chain, Chains } from './chains.js';
import { HEADING } from './records.js';
import type { Scheme } from './scheme.js';
import type { LadderView, Step } from './view.js';

export const named = (name: string, at?: number): string => (at === undefined ? name : `${name}_${at}`);

/** A level at position 0 is drawn afresh from the reference. With `stays`, a chain only renews its cache. */
export const refresh: Step = {
  name: 'refresh',
  scalars: ['stays'],
  body(view, { path }) {
    const level = view.item.group;
    const chains = new Chains(view, path);
    const chain = chains.read(level);
    const z = chains.path.drawReference(view.random(level, 'explore'));
    view.write('states', level, chains.moved(chain, tf.where(view.item.scalars.stays.equal(1), chain.z, z)));
  },
};

export const isFirstFault = (before: Tensor, added: Tensor): Tensor => before.equal(0).logicalAnd(added.greater(0));

/** Every other level takes a move that leaves its density invariant. */
export const explore = (at?: number): Step => ({
  name: named('explore', at),
  scalars: ['jitter', 'first'],
  body(view, { path, explorer }) {
    const level = at ?? view.item.group.add(view.item.scalars.first);
    const settings = view.level(level);
    const chains = new Chains(view, path);
    const chain = chains.read(level);
    const { state, counts, offender } = explorer.explore(chain.z, {
      logDensity: chains.densityAt(settings),
      tuning: settings,
      random: view.random(level, 'explore'),
      jitter: view.item.scalars.jitter,
      place: { item: view.item, level: settings },
    });
    view.write('states', level, chains.moved(chain, state));

    const counters = view.read('moveCounters', level);
    const faults = (of: typeof counts): Tensor => of.invalidProposals.add(of.invalidGradients);
    const added = byName(MOVE_COUNTS, (name) => counters[name].add(counts[name]));
    view.write('moveCounters', level, added);
    view.write('offenders', level, { z: offender }, isFirstFault(faults(counters), faults(counts)));
  },
});

const logAddExp = (a: Tensor, b: Tensor): Tensor => tf.maximum(a, b).add(tf.softplus(a.sub(b).abs().neg()));

export function pairAt(view: LadderView, index: Tensor | number): Pair {
  const above = typeof index === 'number' ? index + 1 : index.add(1);
  return { index: tf.add(index, 0), lower: view.level(index), upper: view.level(above) };
}

interface Outcome {
  readonly up: Transported;
  readonly down: Transported;
  readonly chance: Tensor;
  readonly roundTrips: Tensor | number;
}

export function countSwap(view: LadderView, index: Tensor, { up, down, chance, roundTrips }: Outcome): void {
  const counters = view.read('swapCounters', index);
  const { offset } = view.level(index);
  const [gain, loss] = [up.logWeight.sub(offset), offset.sub(down.logWeight)];
  const [u, minusD] = [gain, loss].map((term) => tf.where(tf.isFinite(term), term, LOG_ZERO));
  const invalid = isInvalid(gain).logicalOr(isInvalid(loss)).toFloat();
  view.write('swapCounters', index, {
    swaps: counters.swaps.add(1),
    acceptedSwaps: counters.acceptedSwaps.add(chance),
    invalidSwaps: counters.invalidSwaps.add(invalid),
    finiteUps: counters.finiteUps.add(tf.isFinite(gain).toFloat()),
    roundTrips: counters.roundTrips.add(roundTrips),
    forward: logAddExp(counters.forward, u),
    backward: logAddExp(counters.backward, minusD),
    bridgeUp: logAddExp(counters.bridgeUp, tf.softplus(u.neg()).neg()),
    bridgeDown: logAddExp(counters.bridgeDown, tf.softplus(minusD.neg()).neg()),
  });
  const offender = tf.where(isInvalid(gain), up.state, down.state);
  view.write('offenders', index, { z: offender }, isFirstFault(counters.invalidSwaps, invalid));
}

/** The heading of a replica that has come to the bottom of the ladder, or to its top, and whether that ends a trip. */
export const atBottom = (heading: Tensor, isThere: Tensor) => ({
  heading: tf.where(isThere, HEADING.up, heading),
  roundTrips: isThere.logicalAnd(heading.equal(HEADING.down)).toFloat(),
});
export const atTop = (heading: Tensor, isThere: Tensor): Tensor =>
  tf.where(isThere.logicalAnd(heading.equal(HEADING.up)), HEADING.down, heading);

/** Carries one state up and one down, and exchanges them with probability min(1, exp(w_up − w_down)). */
export function swapPair(view: LadderView, scheme: Scheme, pair: Pair, random: RandomStream): { accepted: Tensor } {
  const { item } = view;
  const { index } = pair;
  const chains = new Chains(view, scheme.path);
  const [lower, upper] = [chains.read(index), chains.read(index.add(1))];
  const carry = scheme.swap.bind(item, chains.path, pair);
  const up = carry.up(lower.z, random);
  const down = carry.down(upper.z, random);
  const { chance, accepted } = metropolis(up.logWeight.sub(down.logWeight), random);

  const below = choose(accepted, chains.moved(upper, down.state), lower);
  const above = choose(accepted, chains.moved(lower, up.state), upper);
  const { heading, roundTrips } = atBottom(below.heading, index.equal(0));
  view.write('states', index, { ...below, heading });
  view.write('states', index.add(1), { ...above, heading: atTop(above.heading, index.equal(item.scalars.lastPair)) });
  countSwap(view, index, { up, down, chance, roundTrips });
  return { accepted };
}

export const swap = (at?: number): Step => ({
  name: named('swap', at),
  scalars: ['first', 'lastPair'],
  grouped: (scheme) => scheme.swap.grouped || undefined,
  body(view, scheme) {
    const pair = pairAt(view, at ?? view.item.group.mul(2).add(view.item.scalars.first));
    swapPair(view, scheme, pair, view.random(pair.index, 'swap'));
  },
});

/** The reported values of a chain's point, and its log density. */
export function drawOf(
  { item }: LadderView,
  { coordinates, path }: Scheme,
  target: CompiledTarget,
  chain: Chain,
): Tensor {
  const x = standardise(target, coordinates).bind(item).toTarget(chain.z);
  const logDensity = path.hasCaches ? chain.targetLogDensity : target.logDensity(x);
  return tf.concat([target.report(x), logDensity.reshape([1])]);
}

export const record: Step = {
  name: 'record',
  scalars: ['top', 'slot'],
  body(view, scheme, target) {
    const { top, slot } = view.item.scalars;
    view.item.write('draws', view.record(slot), drawOf(view, scheme, target, view.read('states', top)));
  },
};

/** Which replica each level of the first copy holds. */
export const follow: Step = {
  name: 'follow',
  scalars: ['start'],
  body(view) {
    const { item } = view;
    const { replica } = view.read('states', item.group);
    item.write('replicas', item.scalars.start.add(item.group), replica, item.row.equal(0));
  },
};

export const survey = (at?: number): Step => ({
  name: named('survey', at),
  scalars: [],
  body(view, { path }) {
    const level = at ?? view.item.group;
    const chains = new Chains(view, path);
    view.write('survey', level, pointAt(chains.densityAt(view.level(level)), chains.read(level).z));
  },
});
