/** Carries out a scan's actions on one copy of a black box. The rules are those that compiled targets use, interpreted. */

import { range } from '../../compiler/graph/shape.js';
import { type Tensor, tf } from '../../compiler/index.js';
import { LOG_ZERO } from '../../diagnostics/counters.js';
import { accepts, type Point } from '../../explorers/black-box/walk.js';
import { plainFunction } from '../../targets/black-box/plain-function.js';
import type { Scan } from '../../tempering/ensemble.js';
import type { Action, Picking, Rearranging } from '../../tempering/exchange/actions.js';
import { POINTER_VALUES, pickers } from '../../tempering/exchange/picking.js';
import { rearrange, rearrangers, UNIFORMS } from '../../tempering/exchange/rearranging.js';
import type { Copy } from './copy.js';
import { potentialOf } from './kernels/kernel.js';
import type { Draw } from './rules.js';

const traced = new WeakMap<object, Map<number, ReturnType<typeof plainFunction>>>();

/** `fn` on plain numbers, traced once for each `rule` and `variety`. Its arguments and its results lie end to end. */
function plain(rule: object, variety: number, sizes: number[], fn: (...args: Tensor[]) => Tensor[]) {
  const varieties = traced.get(rule) ?? new Map();
  if (!varieties.has(variety)) {
    const flat = (x: Tensor) => tf.concat(fn(...x.split(sizes)).map((result) => result.flatten()));
    const size = sizes.reduce((sum, each) => sum + each);
    traced.set(rule, varieties.set(variety, plainFunction(flat, size)));
  }
  return varieties.get(variety) as ReturnType<typeof plainFunction>;
}

async function pick(copy: Copy, by: Picking, number: number, slot: number): Promise<void> {
  const choose = plain(pickers[by.rule], by.attempts, [POINTER_VALUES, 1, 1], (pointers, pairs, uniform) => {
    const choice = pickers[by.rule](by, { pointers, pairs: pairs.asScalar(), uniform: uniform.asScalar() });
    return [choice.pair, choice.ifAccepted, choice.ifRejected];
  });
  const pointers = (copy.state.memory as number[] | undefined) ?? new Array(POINTER_VALUES).fill(0);
  const [pair, ...next] = choose([...pointers, copy.chains.length - 1, copy.random(number, 2 * slot).uniform()]);
  const isAccepted = await copy.trySwap(pair, pair + 1, number, 2 * slot + 1);
  copy.state.memory = isAccepted ? next.slice(0, POINTER_VALUES) : next.slice(POINTER_VALUES);
}

/** The top level has no pair above it, so its counters of swaps count how often it is given another state. */
function countArrival({ state: { counters } }: Copy, hasArrived: boolean): void {
  counters[counters.length - 1].swaps++;
  if (hasArrived) counters[counters.length - 1].acceptedSwaps++;
}

const deciderFor = (by: Rearranging, count: number) =>
  plain(rearrangers[by.rule], count, [count, count, UNIFORMS, 1], (positions, potentials, uniforms, power) => {
    const { order, logWeights = tf.zeros([count]) } = rearrange(by, {
      positions,
      potentials,
      uniforms,
      power: power.asScalar(),
    });
    return [order, logWeights];
  });

/** Gives the log weight of the state that each level then has. */
function rearrangeLevels(
  copy: Copy,
  { by, cuttings }: Extract<Action, { kind: 'rearrange' }>,
  number: number,
): number[] {
  const top = copy.chains.length - 1;
  for (let lower = 0; lower < top; lower++) copy.weighSwap(lower, lower + 1);
  const seats = copy.chains.map(({ point }, source) => ({
    source,
    potential: potentialOf(copy.kernel, point),
    logWeight: 0,
  }));
  const random = copy.random(number);
  for (const { first, count } of cuttings.flat()) {
    const block = seats.slice(first, first + count);
    const decided = deciderFor(
      by,
      count,
    )([
      ...copy.rungs.levels.slice(first, first + count).map(({ s }) => s),
      ...block.map(({ potential }) => potential),
      ...range(UNIFORMS).map(random.uniform),
      by.rule === 'particle' ? by.power : 0,
    ]);
    for (let k = 0; k < count; k++) seats[first + k] = { ...block[decided[k]], logWeight: decided[count + decided[k]] };
  }
  copy.permute(seats.map(({ source }) => source));
  countArrival(copy, seats[top].source !== top);
  return seats.map(({ logWeight }) => logWeight);
}

/** Gives the journey's log ratio after this leg. */
async function carry(copy: Copy, { pair, up }: Extract<Action, { kind: 'carry' }>, number: number, before: number) {
  const [from, to] = up ? [pair, pair + 1] : [pair + 1, pair];
  const { point, logRatio } = await copy.carried(from, to, number);
  const sum = before + logRatio;
  const isLast = to === copy.chains.length - 1;
  const hasArrived = isLast ? accepts(sum, copy.random(number)) : sum > -Infinity;
  if (hasArrived) copy.chains[to].point = point;
  if (isLast || !hasArrived) countArrival(copy, hasArrived);
  return sum;
}

/** Gives the draws of a scan whose draws are weighted. A journey that meets no density ends the scan. */
export async function takeActions(copy: Copy, { number, actions, weightedLevels }: Scan): Promise<Draw[] | undefined> {
  let logWeights: number[] = [];
  let journey = 0;
  for (let slot = 0; slot < actions.length && journey > -Infinity; slot++) {
    const action = actions[slot];
    if (action.kind === 'explore' && action.reversed) {
      copy.absorb(action.first, await copy.move(action.first, number, 'reverse'));
    } else if (action.kind === 'explore') {
      await copy.explore(
        number,
        range(action.count).map((k) => action.first + action.count - 1 - k),
      );
    } else if (action.kind === 'swap') {
      for (let k = 0, pair = action.first; k < action.count; k++, pair += 2) await copy.trySwap(pair, pair + 1, number);
    } else if (action.kind === 'pick') await pick(copy, action.by, number, slot);
    else if (action.kind === 'rearrange') logWeights = rearrangeLevels(copy, action, number);
    else journey = await carry(copy, action, number, journey);
  }
  if (!weightedLevels) return undefined;
  // A state with no weight may have no density either, so the one at the target stands in for it.
  const pointAt = (level: number): Point =>
    copy.chains.at(logWeights[level] > LOG_ZERO / 2 ? level : -1)?.point as Point;
  const levels = range(weightedLevels).map((k) => copy.chains.length - 1 - k);
  return levels.map((level) => ({ point: pointAt(level), stats: [logWeights[level]] }));
}
