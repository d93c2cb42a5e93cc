/** The steps of a scan, each written for one chain or one pair. A kernel's rows are copies, and its groups are levels. */
import { byName, LOG_ZERO } from '../../diagnostics/tallies.js';
import { MOVE_COUNTS } from '../../explorers/explorer.js';
import { standardise } from '../../paths/coordinates.js';
import { isInvalid, metropolis } from '../../paths/policy.js';
import type { CompiledTarget } from '../../targets/target.js';
import {
  defineKernel,
  type Fields,
  type Item,
  type KernelGraph,
  RandomStream,
  type Tensor,
  tf,
  valueAndGrad,
} from '../../tensor/index.js';
import { HEADING, type Records, recordsFor } from './records.js';
import type { Scheme } from './scheme.js';

/** Every dispatch starts with these scalars. The key is that of the scan. */
const COMMON_SCALARS = ['key0', 'key1', 'key2', 'key3', 'copies', 'firstCopy'] as const;

type ChainBuffer = Exclude<keyof Records, 'levels'>;
type NamesOf<Buffer extends keyof Records> = Records[Buffer] extends Fields<infer Name> ? Name : never;

/** The ladder as one row of a kernel sees it. */
export class LadderView {
  private readonly records: Records;

  constructor(
    readonly item: Item,
    dim: number,
  ) {
    this.records = recordsFor(dim);
  }

  /** The record of this row's copy in the `index`-th run of copies. */
  record(index: Tensor | number): Tensor {
    return this.item.scalars.copies.mul(index).add(this.item.row);
  }

  level(level: Tensor | number): Record<NamesOf<'levels'>, Tensor> {
    return this.records.levels.unpack(this.item.readPacked('levels', level, [this.records.levels.size]));
  }

  read<Buffer extends ChainBuffer>(buffer: Buffer, level: Tensor | number): Record<NamesOf<Buffer>, Tensor> {
    const layout: Fields = this.records[buffer];
    return layout.unpack(this.item.read(buffer, this.record(level), [layout.size]));
  }

  write<Buffer extends ChainBuffer>(
    buffer: Buffer,
    level: Tensor | number,
    values: Record<NamesOf<Buffer>, Tensor>,
    when?: Tensor,
  ): void {
    const layout: Fields = this.records[buffer];
    this.item.write(buffer, this.record(level), layout.pack(values), when);
  }

  random(level: Tensor | number, step: 'explore' | 'swap'): RandomStream {
    const { key0, key1, key2, key3, firstCopy } = this.item.scalars;
    const stream = tf.mul(level, 2).add(step === 'swap' ? 1 : 0);
    return RandomStream.of(tf.stack([key0, key1, key2, key3])).fork(firstCopy.add(this.item.row), stream);
  }
}

type Step = (view: LadderView, scheme: Scheme, target: CompiledTarget) => void;

/** Level 0 is drawn afresh from the reference. */
const refresh: Step = (view, { path }) => {
  const z = path.bind(view.item).drawReference(view.random(0, 'explore'));
  view.write('states', 0, { ...view.read('states', 0), z });
};

const isFirstFault = (before: Tensor, added: Tensor): Tensor => before.equal(0).logicalAnd(added.greater(0));

/** Every other level takes a move that leaves its density invariant. */
const explore: Step = (view, { path, explorer }) => {
  const level = view.item.group.add(1);
  const settings = view.level(level);
  const chain = view.read('states', level);
  const { logDensity } = path.bind(view.item);
  const { state, counts, offender } = explorer.explore(chain.z, {
    logDensity: (z) => logDensity(z, settings),
    tuning: settings,
    random: view.random(level, 'explore'),
    jitter: view.item.scalars.jitter,
  });
  view.write('states', level, { ...chain, z: state });

  const tallies = view.read('moveTallies', level);
  const faults = (of: typeof counts): Tensor => of.invalidProposals.add(of.invalidGradients);
  const added = byName(MOVE_COUNTS, (name) => tallies[name].add(counts[name]));
  view.write('moveTallies', level, added);
  view.write('offenders', level, { z: offender }, isFirstFault(faults(tallies), faults(counts)));
};

const logAddExp = (a: Tensor, b: Tensor): Tensor => tf.maximum(a, b).add(tf.softplus(a.sub(b).abs().neg()));

/** Carry one state up and one down, and exchange them with probability min(1, exp(w_up − w_down)). */
const swap: Step = (view, scheme) => {
  const { item } = view;
  const index = item.group.mul(2).add(item.scalars.parity);
  const pair = { index, lower: view.level(index), upper: view.level(index.add(1)) };
  const [lower, upper] = [view.read('states', index), view.read('states', index.add(1))];
  const random = view.random(index, 'swap');
  const carry = scheme.swap.bind(item, scheme.path.bind(item), pair);
  const up = carry.up(lower.z, random);
  const down = carry.down(upper.z, random);
  const { chance, accepted } = metropolis(up.logWeight.sub(down.logWeight), random);

  const after = (kept: typeof lower, arriving: typeof lower): typeof lower =>
    byName(['z', 'heading', 'replica'], (name) => tf.where(accepted, arriving[name], kept[name]));
  const below = after(lower, { ...upper, z: down.state });
  const above = after(upper, { ...lower, z: up.state });
  const atReference = index.equal(0);
  const turnsDown = index.equal(item.scalars.lastPair).logicalAnd(above.heading.equal(HEADING.up));
  view.write('states', index, { ...below, heading: tf.where(atReference, HEADING.up, below.heading) });
  view.write('states', index.add(1), { ...above, heading: tf.where(turnsDown, HEADING.down, above.heading) });

  const tallies = view.read('swapTallies', index);
  const [gain, loss] = [up.logWeight.sub(pair.lower.offset), pair.lower.offset.sub(down.logWeight)];
  const [u, minusD] = [gain, loss].map((term) => tf.where(tf.isFinite(term), term, LOG_ZERO));
  const invalid = isInvalid(gain).logicalOr(isInvalid(loss)).toFloat();
  view.write('swapTallies', index, {
    swaps: tallies.swaps.add(1),
    acceptedSwaps: tallies.acceptedSwaps.add(chance),
    invalidSwaps: tallies.invalidSwaps.add(invalid),
    finiteUps: tallies.finiteUps.add(tf.isFinite(gain).toFloat()),
    roundTrips: tallies.roundTrips.add(atReference.logicalAnd(below.heading.equal(HEADING.down)).toFloat()),
    forward: logAddExp(tallies.forward, u),
    backward: logAddExp(tallies.backward, minusD),
    bridgeUp: logAddExp(tallies.bridgeUp, tf.softplus(u.neg()).neg()),
    bridgeDown: logAddExp(tallies.bridgeDown, tf.softplus(minusD.neg()).neg()),
  });
  const offender = tf.where(isInvalid(gain), up.state, down.state);
  view.write('offenders', index, { z: offender }, isFirstFault(tallies.invalidSwaps, invalid));
};

/** The reported values of the state at the target, and its log density. */
const record: Step = (view, { coordinates }, target) => {
  const { item } = view;
  const x = standardise(target, coordinates).bind(item).toTarget(view.read('states', item.scalars.top).z);
  item.write('draws', view.record(item.scalars.slot), tf.concat([target.report(x), target.logDensity(x).reshape([1])]));
};

/** Which replica each level of the first copy holds. */
const follow: Step = (view) => {
  const { item } = view;
  const { replica } = view.read('states', item.group);
  item.write('replicas', item.scalars.start.add(item.group), replica, item.row.equal(0));
};

const survey: Step = (view, { path }) => {
  const { item } = view;
  const { z } = view.read('states', item.group);
  const { value, grad } = valueAndGrad((at: Tensor) => path.bind(item).logDensity(at, view.level(item.group)))(z);
  view.write('survey', item.group, { logDensity: value, z, gradient: grad });
};

/** Each step with the scalars that follow the common ones. */
const STEPS = {
  refresh: { step: refresh, scalars: [] },
  explore: { step: explore, scalars: ['jitter'] },
  swap: { step: swap, scalars: ['parity', 'lastPair'] },
  record: { step: record, scalars: ['top', 'slot'] },
  follow: { step: follow, scalars: ['start'] },
  survey: { step: survey, scalars: [] },
} as const;

export type StepName = keyof typeof STEPS;

export function stepKernel(name: StepName, target: CompiledTarget, scheme: Scheme, grouped: boolean): KernelGraph {
  const { step, scalars } = STEPS[name];
  return defineKernel(
    { name, scalars: [...COMMON_SCALARS, ...scalars], grouped: grouped || (name === 'swap' && scheme.swap.grouped) },
    (item) => step(new LadderView(item, target.dim), scheme, target),
  );
}
