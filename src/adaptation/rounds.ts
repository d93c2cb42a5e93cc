/** Rounds of the warm-up: scans under a fixed kernel, after which the explorer and the schedule are tuned. */

import type { LadderPhase, LadderRun } from '../engines/engine.js';
import { clamp } from '../numbers.js';
import { chainsForBarrier } from '../tempering/schedule.js';

export const MOST_TUNED_CHAINS = 200;
const SHORTEST_ROUND = 4;

/** Rounds of these lengths, each times the effort. */
export interface Lengths {
  readonly scans: readonly number[];
  /** Such as the share of the full effort that a costly target can afford. */
  effort?(run: LadderRun): number;
}

export interface RoundOptions {
  /** What becomes of the levels: they stay, they move, or they also change in number, up to this many. */
  readonly levels: 'stay' | 'move' | number;
  /** Takes the place of tuning at the round's end. */
  end?(run: LadderRun): Promise<unknown>;
  /** How many times the states are looked at. By default, as often as tuning and `end` need. */
  readonly observations?: number;
}

/** It is even, so that every pair tries as many swaps, and short if time is running out. */
export function roundLength(run: LadderRun, scans: number, effort = 1): number {
  const wanted = run.isLate ? Math.min(scans, run.engine.shortRound) : scans * effort;
  return Math.max(SHORTEST_ROUND, 2 * Math.round((wanted * run.engine.settings.warmup) / 2));
}

export async function tuneLadder({ engine: { ladder }, options }: LadderRun, levels: RoundOptions['levels']) {
  const statistics = await ladder.statistics();
  let chains = levels === 'stay' ? undefined : (options.chains ?? ladder.chains);
  if (typeof levels === 'number' && !options.chains) {
    chains = clamp(chainsForBarrier(statistics.barrier), Math.ceil(ladder.chains / 2), levels);
  }
  await ladder.tune(statistics, chains);
}

export function rounds(activity: string, { scans, effort }: Lengths, options: RoundOptions): LadderPhase[] {
  const { levels, end, observations } = options;
  return scans.map((length) => ({
    activity,
    weight: length,
    skip: (run) => run.isLate && length > run.engine.shortRound && !end,
    async *take(run) {
      const { ladder, shortRound } = run.engine;
      const looks = observations ?? run.engine.observations(end !== undefined);
      for await (const done of ladder.round(roundLength(run, length, effort?.(run)), looks)) {
        yield done;
        if (run.isLate && ladder.scans >= shortRound) break;
      }
      await (end ? end(run) : tuneLadder(run, levels));
    },
  }));
}

/** Gives the ladder the run's own number of copies, and lets them settle under the kernel that will be kept. */
export const settle = (lengths: Lengths): LadderPhase[] => [
  { activity: 'settling', weight: 0, take: (run) => run.engine.fixCopies() },
  ...rounds('settling', lengths, {
    levels: 'stay',
    observations: 0,
    end: async ({ engine: { ladder } }) => ladder.tune(await ladder.statistics(), undefined, { explorer: false }),
  }),
];

/** A warm-up in two halves, between which a method may move the levels. */
export interface WarmUp {
  readonly tuning: readonly LadderPhase[];
  readonly settling: readonly LadderPhase[];
}
