/** The steps that a warm-up is made of. A step changes the run's state only after its last yield, or in whole scans. */
import { predictedRoundTripRate } from '../../diagnostics/ladder.js';
import { clamp } from '../../explorers/tuning.js';
import type { Phase, Progress } from '../../progress.js';
import type { Ladder } from '../../tempering/ladder.js';
import { chainsForBarrier } from '../../tempering/schedule.js';
import { copiesToFill } from '../device-session.js';
import type { MethodContext, MethodOptions } from '../method.js';
import type { PtRun } from './run.js';
import { openedLadder } from './schemes.js';

/** What the steps that compiled targets and black boxes share need of a run. */
export interface LadderRun {
  readonly context: MethodContext;
  readonly options: MethodOptions;
  readonly settings: { readonly warmup: number };
  readonly state: { step: number; readonly barriers: readonly number[] };
  readonly isOpen: boolean;
  readonly ladder: Ladder;
}

export interface Step<Run = PtRun> {
  readonly activity: string;
  /** Its part of the work of the steps next to it that have the same activity. */
  readonly weight: number;
  /** Whether it is passed over now. */
  skip?(run: Run): boolean;
  /** It yields its share done, or progress of its own, or has no need to yield. */
  take(run: Run): AsyncGenerator<number | Progress, void> | Promise<void>;
}

export const isLate = (run: LadderRun): boolean => run.context.isLate?.() ?? false;

/** Takes the steps that are left. */
export async function* takeSteps<Run extends LadderRun>(
  run: Run,
  steps: readonly Step<Run>[],
  phase: Phase = 'warmup',
): AsyncGenerator<Progress> {
  const { state } = run;
  for (; state.step < steps.length; state.step++) {
    const step = steps[state.step];
    if (step.skip?.(run)) continue;
    const weightOf = (some: readonly Step<Run>[]): number =>
      some.reduce((sum, { activity, weight }) => sum + (activity === step.activity ? weight : 0), 0);
    const taken = step.take(run);
    if (taken instanceof Promise) {
      await taken;
      continue;
    }
    for await (const done of taken) {
      if (typeof done !== 'number') {
        yield done;
        continue;
      }
      const fraction = (weightOf(steps.slice(0, state.step)) + done * step.weight) / weightOf(steps);
      const latest = run.isOpen ? run.ladder.state.rounds.at(-1) : undefined;
      const figures = latest && { chains: latest.chains, barrier: latest.barrier };
      yield { phase, activity: step.activity, fraction, figures };
    }
  }
}

/** The points at the target that a round gathers, for the metric and the reference. */
const POOL_SIZE = 4096;
export const MOST_TUNED_CHAINS = 200;
const SHORTEST_ROUND = 4;

export interface RoundOptions<Run = PtRun> {
  /** A factor on the length, such as the share of the full effort that a costly target can afford. */
  effort?(run: Run): number;
  /** What becomes of the levels: they stay, they move, or they also change in number, up to this many. */
  readonly levels: 'stay' | 'move' | number;
  /** Takes the place of tuning at the round's end. */
  end?(run: Run): Promise<void>;
}

/** Always even, so that every pair tries as many swaps. */
export const roundLength = (run: LadderRun, scans: number): number =>
  Math.max(SHORTEST_ROUND, 2 * Math.round((scans * run.settings.warmup) / 2));

export async function tuneLadder(run: LadderRun, levels: RoundOptions['levels']): Promise<void> {
  const { ladder } = run;
  const statistics = await ladder.statistics();
  let chains = levels === 'stay' ? undefined : (run.options.chains ?? ladder.chains);
  if (typeof levels === 'number' && !run.options.chains) {
    chains = clamp(chainsForBarrier(statistics.barrier), Math.ceil(ladder.chains / 2), levels);
  }
  await ladder.tune(statistics, chains);
}

export const round = (activity: string, scans: number, { effort, levels, end }: RoundOptions): Step => ({
  activity,
  weight: scans,
  skip: (run) => isLate(run) && scans > 16 && !end,
  async *take(run) {
    const ladder = await openedLadder(run);
    const length = roundLength(run, isLate(run) ? Math.min(scans, 16) : scans * (effort?.(run) ?? 1));
    yield* ladder.round(length, run.options.preset ? 2 : Math.ceil(POOL_SIZE / ladder.ensemble.copies));
    await (end ? end(run) : tuneLadder(run, levels));
  },
});

/** Whether another fit is not worth its rounds. The first barrier is the wide reference's, so tells nothing. */
export function hasStoppedImproving(run: LadderRun): boolean {
  const [before, latest] = run.state.barriers.slice(-2);
  return latest < 0.5 || (run.state.barriers.length >= 3 && (latest > 0.75 * before || isLate(run)));
}

/** How many times longer than usual a round must be for a replica to cross the ladder a few times. */
export function slowness({ ladder }: LadderRun): number {
  const { barrier, chains } = ladder.state.rounds.at(-1) ?? { barrier: 0, chains: 2 };
  const rate = predictedRoundTripRate(new Array(chains - 1).fill(barrier / (chains - 1)));
  return clamp(1 / (16 * rate), 1, 4);
}

/** Gives the ladder the run's own number of copies, and lets them settle under the kernel that will be kept. */
export const settle = (scans: number, effort?: RoundOptions['effort']): Step[] => [
  {
    activity: 'settling',
    weight: 0,
    async take(run) {
      const { ensemble, chains } = await openedLadder(run);
      const copies = run.options.copies ?? copiesToFill(run.device, chains);
      run.state.copies = copies;
      if (copies !== ensemble.copies) await (await run.use(ensemble.setup.scheme, { copies })).beginRound();
    },
  },
  {
    activity: 'settling',
    weight: 1,
    async *take(run) {
      const ladder = await openedLadder(run);
      yield* ladder.round(roundLength(run, isLate(run) ? 16 : scans * (effort?.(run) ?? 1)));
      await ladder.tune(await ladder.statistics(), undefined, { explorer: false });
    },
  },
];

/** Passes a search's yields on as a share done, which it cannot know. */
export async function* withProgress<T>(
  steps: AsyncGenerator<unknown, T>,
  shareAt = (count: number) => count / (count + 10),
): AsyncGenerator<number, T> {
  for (let count = 1; ; count++) {
    const step = await steps.next();
    if (step.done) return step.value;
    yield shareAt(count);
  }
}
