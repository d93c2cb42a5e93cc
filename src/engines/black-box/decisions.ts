/** The swap, the counters and the other rules of tempering/, printed as JavaScript for a black box's threads. */

import { type Tensor, tf } from '../../compiler/index.js';
import { byName, type LevelTotals } from '../../diagnostics/counters.js';
import { sum } from '../../numbers.js';
import { type PlainFunction, plainFunction } from '../../targets/black-box/plain-function.js';
import { atBottom, atTop, countSwap, SWAP_COUNTERS } from '../../tempering/counting.js';
import type { Picking, Rearranging } from '../../tempering/exchange/actions.js';
import { POINTER_VALUES, pickers } from '../../tempering/exchange/picking.js';
import { rearrange, rearrangers, UNIFORMS } from '../../tempering/exchange/rearranging.js';
import { swap } from '../../tempering/scan.js';

// A black box's states are not tensors, so 0 and 1 stand for the lower and the upper one.
const swapped = plainFunction((given) => {
  const [up, down, offset, uniform, ...before] = given.unstack();
  const proposal = (logWeight: Tensor) => (state: Tensor) => ({ state, logWeight });
  const proposer = { forward: proposal(up), backward: proposal(down) };
  const attempt = swap<Tensor>(tf.scalar(0), tf.scalar(1), proposer, { uniform: () => uniform });
  const counters = byName(SWAP_COUNTERS, (name) => before[SWAP_COUNTERS.indexOf(name)]);
  const after = countSwap(counters, attempt, offset);
  return tf.stack([attempt.states[0], ...SWAP_COUNTERS.map((name) => after[name])]);
}, 4 + SWAP_COUNTERS.length);

/** Whether two states change places, given the log weights of their proposals. It adds the attempt to `counters`. */
export function decideSwap(counters: LevelTotals, up: number, down: number, offset: number, uniform: number): boolean {
  const given = [up, down, offset, uniform];
  for (const name of SWAP_COUNTERS) given.push(counters[name]);
  const result = swapped(given);
  for (let i = 0; i < SWAP_COUNTERS.length; i++) counters[SWAP_COUNTERS[i]] = result[i + 1];
  return result[0] === 1;
}

const turned = plainFunction((given) => {
  const [[bottom, top], isThere] = [given.unstack(), tf.scalar(true)];
  const { heading, roundTrips } = atBottom(bottom, isThere);
  return tf.stack([heading, atTop(top, isThere), roundTrips]);
}, 2);

/** Sets the headings of the replicas at the ends of the ladder, and gives the number of round trips that end there. */
export function turnAtEnds(bottom: { heading: number }, top: { heading: number }): number {
  const result = turned([bottom.heading, top.heading]);
  top.heading = result[1];
  bottom.heading = result[0];
  return result[2];
}

const printed = new WeakMap<object, PlainFunction[]>();

/** `fn` with its arguments, of these sizes, and its results end to end. It is printed once for each rule and size. */
function once(rule: object, size: number, sizes: number[], fn: (...args: Tensor[]) => Tensor[]): PlainFunction {
  const bySize = printed.get(rule) ?? [];
  printed.set(rule, bySize);
  bySize[size] ??= plainFunction((x) => tf.concat(fn(...x.split(sizes)).map((y) => y.flatten())), sum(sizes));
  return bySize[size];
}

export const pickerFor = (by: Picking): PlainFunction =>
  once(pickers[by.rule], by.attempts, [POINTER_VALUES, 1, 1], (pointers, pairs, uniform) => {
    const choice = pickers[by.rule](by, { pointers, pairs: pairs.asScalar(), uniform: uniform.asScalar() });
    return [choice.pair, choice.ifAccepted, choice.ifRejected];
  });

export const rearrangerFor = (by: Rearranging, count: number): PlainFunction =>
  once(rearrangers[by.rule], count, [count, count, UNIFORMS, 1], (positions, potentials, uniforms, power) => {
    const { order, logWeights } = rearrange(by, { positions, potentials, uniforms, power: power.asScalar() });
    return [order, logWeights ?? tf.zeros([count])];
  });
