/** Takes a scan's actions on one copy of a black box. The rules are those of tempering/, printed as JavaScript. */

import { range } from '../../compiler/graph/shape.js';
import { LOG_ZERO } from '../../diagnostics/counters.js';
import { accepts } from '../../explorers/black-box/walk.js';
import { after, inTurn } from '../../targets/black-box/eventually.js';
import type { Eventually } from '../../targets/black-box/target.js';
import type { Scan } from '../../tempering/ensemble.js';
import type { Action, Picking } from '../../tempering/exchange/actions.js';
import { POINTER_VALUES } from '../../tempering/exchange/picking.js';
import { UNIFORMS } from '../../tempering/exchange/rearranging.js';
import type { Copy, Draw } from './copy.js';
import { pickerFor, rearrangerFor } from './decisions.js';
import { potentialOf } from './kernels/kernel.js';

type ActionOf<Kind> = Extract<Action, { kind: Kind }>;

function pick(copy: Copy, by: Picking, step: number, slot: number): Eventually<void> {
  const pointers = (copy.state.memory as number[] | undefined) ?? new Array(POINTER_VALUES).fill(0);
  const choice = pickerFor(by)([...pointers, copy.chains.length - 1, copy.random(step, 2 * slot).uniform()]);
  return after(copy.trySwap(choice[0], choice[0] + 1, step, 2 * slot + 1), (isAccepted) => {
    const first = isAccepted ? 1 : 1 + POINTER_VALUES;
    copy.state.memory = choice.slice(first, first + POINTER_VALUES);
  });
}

const swapPairs = (copy: Copy, { first, count }: ActionOf<'swap'>, step: number): Eventually<boolean> =>
  inTurn(count, (_, k) => copy.trySwap(first + 2 * k, first + 2 * k + 1, step), false);

/** The top level has no pair above it, so its counters of swaps count how often it is given another state. */
function countArrival({ state: { counters } }: Copy, hasArrived: boolean): void {
  counters[counters.length - 1].swaps++;
  if (hasArrived) counters[counters.length - 1].acceptedSwaps++;
}

/** Gives the log weight of the state that each level then has. */
function rearrange(copy: Copy, { by, partitions }: ActionOf<'rearrange'>, step: number): number[] {
  const top = copy.chains.length - 1;
  for (let lower = 0; lower < top; lower++) copy.judgeSwap(lower, lower + 1);
  const order = copy.chains.map(({ point }, source) => ({
    source,
    potential: potentialOf(copy.kernel, point),
    logWeight: 0,
  }));
  const random = copy.random(step);
  for (const { first, count } of partitions.flat()) {
    const block = order.slice(first, first + count);
    const rearranger = rearrangerFor(by, count);
    const result = rearranger([
      ...copy.ladder.levels.slice(first, first + count).map(({ s }) => s),
      ...block.map(({ potential }) => potential),
      ...range(UNIFORMS).map(random.uniform),
      by.rule === 'particle' ? by.power : 0,
    ]);
    for (let k = 0; k < count; k++) order[first + k] = { ...block[result[k]], logWeight: result[count + result[k]] };
  }
  copy.permute(order.map(({ source }) => source));
  countArrival(copy, order[top].source !== top);
  return order.map(({ logWeight }) => logWeight);
}

/** One leg of a tempered transition. It gives the transition's log ratio so far. */
async function transport(copy: Copy, { pair, up }: ActionOf<'transport'>, step: number, before: number) {
  const [from, to] = up ? [pair, pair + 1] : [pair + 1, pair];
  const { point, logRatio } = await copy.transported(from, to, step);
  const sum = before + logRatio;
  const isLast = to === copy.chains.length - 1;
  const hasArrived = isLast ? accepts(sum, copy.random(step)) : sum > -Infinity;
  if (hasArrived) copy.chains[to].point = point;
  if (isLast || !hasArrived) countArrival(copy, hasArrived);
  return sum;
}

/** Gives the draws of a scan whose draws are weighted. A transition that meets no density ends the scan. */
export async function takeActions(copy: Copy, { number, actions, weightedLevels }: Scan): Promise<Draw[] | undefined> {
  let logWeights: number[] = [];
  let logRatio = 0;
  for (let slot = 0; slot < actions.length && logRatio > -Infinity; slot++) {
    const action = actions[slot];
    let done: unknown;
    if (action.kind === 'explore') done = copy.explore(number, action);
    else if (action.kind === 'swap') done = swapPairs(copy, action, number);
    else if (action.kind === 'pick') done = pick(copy, action.by, number, slot);
    else if (action.kind === 'rearrange') logWeights = rearrange(copy, action, number);
    else logRatio = await transport(copy, action, number, logRatio);
    if (done instanceof Promise) await done;
  }
  if (!weightedLevels) return undefined;
  const top = copy.chains.length - 1;
  return range(weightedLevels).map((k) => {
    const logWeight = logWeights[top - k];
    // A state with no weight may have no density either, so the one at the target stands in for it.
    return { point: copy.chains[logWeight > LOG_ZERO / 2 ? top - k : top].point, stats: [logWeight] };
  });
}
