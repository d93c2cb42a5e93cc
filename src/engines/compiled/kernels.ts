/**
 * The kernels that run tempering/scan.ts, each written for one chain or one pair. A kernel's groups are levels or pairs, unless
 * the step is made for the one level `at`.
 */

import { type RandomStream, type Tensor, tf } from '../../compiler/index.js';
import { byName } from '../../diagnostics/counters.js';
import { MOVE_COUNTS, pointAt } from '../../explorers/explorer.js';
import { isInvalid } from '../../paths/policy.js';
import { standardise } from '../../references/coordinates.js';
import type { Pair } from '../../swaps/swap.js';
import type { CompiledTarget } from '../../targets/target.js';
import { atBottom, atTop, countSwap, type SwapAttempt } from '../../tempering/counting.js';
import * as scan from '../../tempering/scan.js';
import { type Chain, Chains } from './chains.js';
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

const isFirstFault = (before: Tensor, added: Tensor): Tensor => before.equal(0).logicalAnd(added.greater(0));

/** Every other level takes a move that leaves its density invariant. */
export const explore = (at?: number): Step => ({
  name: named('explore', at),
  scalars: ['jitter', 'first'],
  body(view, { path, explorer }) {
    const level = at ?? view.item.group.add(view.item.scalars.first);
    const settings = view.level(level);
    const chains = new Chains(view, path);
    const chain = chains.read(level);
    const {
      state,
      counts,
      offender,
      kineticEnergy = tf.scalar(0),
    } = explorer.explore(chain.z, {
      logDensity: chains.densityAt(settings),
      tuning: settings,
      random: view.random(level, 'explore'),
      jitter: view.item.scalars.jitter,
      place: { item: view.item, level: settings },
    });
    view.write('states', level, chains.moved(chain, state));
    view.write('lastMoves', level, { kineticEnergy, hasDiverged: counts.divergences.minimum(1) });

    const counters = view.read('moveCounters', level);
    const faults = (of: typeof counts): Tensor => of.invalidProposals.add(of.invalidGradients);
    const added = byName(MOVE_COUNTS, (name) => counters[name].add(counts[name]));
    view.write('moveCounters', level, added);
    view.write('offenders', level, { z: offender }, isFirstFault(faults(counters), faults(counts)));
  },
});

export function pairAt(view: LadderView, index: Tensor | number): Pair {
  const above = typeof index === 'number' ? index + 1 : index.add(1);
  return { index: tf.add(index, 0), lower: view.level(index), upper: view.level(above) };
}

type Attempt = SwapAttempt & Record<'up' | 'down', scan.Proposal<{ z: Tensor }>>;

/** Adds an attempt to its pair's counters, and keeps the point of the first whose weight was invalid. */
export function recordSwap(view: LadderView, index: Tensor, attempt: Attempt, roundTrips: Tensor | number = 0): void {
  const { up, down } = attempt;
  const before = view.read('swapCounters', index);
  const after = countSwap(before, attempt, view.level(index).offset);
  view.write('swapCounters', index, { ...after, roundTrips: after.roundTrips.add(roundTrips) });
  const z = tf.where(isInvalid(up.logWeight), up.state.z, down.state.z);
  view.write('offenders', index, { z }, isFirstFault(before.invalidSwaps, after.invalidSwaps));
}

/** The scheme's swap, as proposals of whole chains: each has the cache of its new point. */
export function proposer(view: LadderView, scheme: Scheme, chains: Chains, pair: Pair, random: RandomStream) {
  const transport = scheme.swap.bind(view.item, chains.path, pair);
  const propose = (way: 'up' | 'down') => (chain: Chain) => {
    const { state, logWeight } = transport[way](chain.z, random);
    return { state: chains.moved(chain, state), logWeight };
  };
  return { forward: propose('up'), backward: propose('down') };
}

/** Reads a pair's chains, lets them try a swap, and writes them back. */
export function swapPair(view: LadderView, scheme: Scheme, pair: Pair, random: RandomStream): { accepted: Tensor } {
  const { index } = pair;
  const chains = new Chains(view, scheme.path);
  const [lower, upper] = [chains.read(index), chains.read(index.add(1))];
  const attempt = scan.swap(lower, upper, proposer(view, scheme, chains, pair, random), random);

  const [below, above] = attempt.states;
  const { heading, roundTrips } = atBottom(below.heading, index.equal(0));
  const isLast = index.equal(view.item.scalars.lastPair);
  view.write('states', index, { ...below, heading });
  view.write('states', index.add(1), { ...above, heading: atTop(above.heading, isLast) });
  recordSwap(view, index, attempt, roundTrips);
  return attempt;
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
    const draw = drawOf(view, scheme, target, view.read('states', top));
    // A swap exchanges points and leaves the momentum, which is independent of them, at its level.
    const { kineticEnergy, hasDiverged } = view.read('lastMoves', top);
    const energy = kineticEnergy.sub(draw.slice(draw.size - 1));
    view.item.write('draws', view.record(slot), tf.concat([draw, energy, hasDiverged.reshape([1])]));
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

/** Evaluates each chain's level and its gradient at the chain's point. */
export const survey = (at?: number): Step => ({
  name: named('survey', at),
  scalars: [],
  body(view, { path }) {
    const level = at ?? view.item.group;
    const chains = new Chains(view, path);
    view.write('survey', level, pointAt(chains.densityAt(view.level(level)), chains.read(level).z));
  },
});
