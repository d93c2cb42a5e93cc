/** Turns a scan's actions into calls of kernels. */
import { range } from '../../compiler/graph/shape.js';
import type { Scan } from '../../tempering/ensemble.js';
import type { Action, Block } from '../../tempering/exchange/actions.js';
import {
  applyOrder,
  countClassicSwaps,
  findPotentials,
  pick,
  rearrangeBlocks,
  recordWeighted,
  transport,
} from './exchange-kernels.js';
import { explore, follow, record, refresh, survey, swap } from './kernels.js';
import { jitterOf } from './scan-numbers.js';
import type { Step } from './view.js';

export interface Call {
  readonly step: Step;
  readonly groups: number;
  readonly scalars: readonly number[];
  /** Calls of one scan that would otherwise draw the same random numbers differ in this. */
  readonly salt?: number;
}

export interface LadderShape {
  readonly chains: number;
  /** How many levels are at position 0. */
  readonly freshLevels: number;
  readonly hasCodeForEachLevel: boolean;
}

const call = (step: Step, groups: number, ...scalars: number[]): Call => ({ step, groups, scalars });

/** The steps of every scan, which are made once. */
export const SHARED_STEPS = { refresh, explore: explore(), swap: swap(), record, follow, survey: survey() };

/** Evaluates the target at every chain's point, and moves none. */
export const cacheCall = ({ chains }: LadderShape): Call => call(refresh, chains, 1);

export const surveyCalls = ({ chains, hasCodeForEachLevel }: LadderShape): Call[] =>
  hasCodeForEachLevel ? range(chains).map((level) => call(survey(level), 1)) : [call(SHARED_STEPS.survey, chains)];

function exploreCalls({ first, count }: Block, shape: LadderShape, jitter: number): Call[] {
  const moving = Math.max(first, shape.freshLevels);
  const levels = first + count - moving;
  const moves = shape.hasCodeForEachLevel
    ? range(levels).map((k) => call(explore(moving + k), 1, jitter, 0))
    : [call(SHARED_STEPS.explore, levels, jitter, moving)];
  return first < moving ? [call(refresh, shape.freshLevels, 0), ...moves] : moves;
}

function actionCalls(action: Action, shape: LadderShape, scan: number): Call[] {
  const { chains, hasCodeForEachLevel } = shape;
  switch (action.kind) {
    case 'explore':
      return exploreCalls(action, shape, jitterOf(scan, action.repeat));
    case 'swap':
      if (!hasCodeForEachLevel) return [call(SHARED_STEPS.swap, action.count, action.first, chains - 2)];
      return range(action.count).map((k) => call(swap(action.first + 2 * k), 1, 0, chains - 2));
    case 'pick':
      return [call(pick(action.by), 1, chains - 2)];
    case 'transport':
      return [call(transport(action.up, hasCodeForEachLevel ? action.pair : undefined), 1, action.pair, chains - 2)];
    case 'rearrange': {
      const { by, partitions } = action;
      const power = by.rule === 'particle' ? by.power : 0;
      const decisions = partitions.flatMap((blocks, salt) =>
        [...new Set(blocks.map(({ count }) => count))].flatMap((size) => {
          const alike = blocks.filter(({ count }) => count === size);
          const lowest = alike[alike.length - 1].first;
          const calls =
            alike[0].first === lowest + size * (alike.length - 1)
              ? [call(rearrangeBlocks(by, size), alike.length, lowest, power)]
              : alike.map(({ first }) => call(rearrangeBlocks(by, size), 1, first, power));
          return calls.map((each) => ({ ...each, salt }));
        }),
      );
      return [
        call(findPotentials, chains, 0),
        call(countClassicSwaps, chains - 1),
        ...decisions,
        call(applyOrder, chains, chains - 1),
      ];
    }
  }
}

/** A kept scan's first draw goes to `slot`. */
export function scanCalls({ number, actions, keep, weightedLevels, pathStep }: Scan, shape: LadderShape, slot: number) {
  const { chains } = shape;
  const calls: Call[] = [];
  actions.forEach((action, index) => {
    // The first action explores, so a second that does not has streams of its own already.
    const isApart = index === 0 || (index === 1 && action.kind !== 'explore');
    for (const each of actionCalls(action, shape, number)) calls.push(isApart ? each : { ...each, salt: index });
  });
  if (keep) calls.push(call(weightedLevels ? recordWeighted : record, weightedLevels || 1, chains - 1, slot));
  if (pathStep !== undefined) calls.push(call(follow, chains, pathStep * chains));
  return calls.filter(({ groups }) => groups > 0);
}
