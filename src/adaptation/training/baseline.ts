/** The first stage of training: classic swaps give the first pool of draws, and the figures to beat. */

import { openLadder, type Scheme } from '../../engines/compiled/index.js';
import { clamp } from '../../numbers.js';
import type { Performance } from '../../swaps/model.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { withCopies } from '../../tempering/saved.js';
import { chainsForBarrier } from '../../tempering/schedule.js';
import { Monitor, type ScanClock } from './monitor.js';
import { emptyPool, type Pool } from './pool.js';
import { profileOf } from './profile.js';
import type { Stage, TrainingContext } from './stage.js';

/** Few copies and many scans, because a pool's mode weights are right only after replicas have crossed the ladder. */
export const POOL_COPIES = 32;
export const MOST_CHAINS = 200;
const TUNING = { scans: 32, fewestRounds: 4, mostRounds: 10 };
const FEWEST_SCANS = 256;
/** Enough draws to tell which coordinates are Gaussian. */
const SMALL_POOL = 4096;

export interface BaselineGoal {
  /**
   * Whether the ladder gets the number of chains that suits it, whatever the run was given. With too few, no replica
   * gets through, and the pool's modes have the wrong weights.
   */
  readonly retunes: boolean;
  /** Whether an energy is to be trained on the pool. If not, it runs just long enough to count round trips. */
  readonly fillsPool: boolean;
}

export interface BaselineState extends BaselineGoal, ScanClock {
  ladder: SavedLadder;
  /** In the ladder's coordinates. */
  readonly pool: Pool;
  phase: 'tuning' | 'drawing' | 'timing';
  tunings: number;
  /** The length of the round of drawing, which doubles until it is enough. */
  scans: number;
  result?: { readonly performance: Performance; readonly rejection: readonly number[]; readonly logZ: number };
  /** The arithmetic so far. */
  work?: number;
}

/** `warm` is at the start of a round. */
export const startBaseline = (warm: SavedLadder, dim: number, goal: BaselineGoal): BaselineState => ({
  ...goal,
  ladder: withCopies(warm, POOL_COPIES),
  pool: emptyPool(dim, goal.fillsPool ? undefined : SMALL_POOL),
  phase: goal.retunes ? 'tuning' : 'drawing',
  tunings: 0,
  scans: FEWEST_SCANS,
  timed: { scans: 0, seconds: 0 },
});

/** A round trip brings one independent draw. The more coordinates a network sees, the more it needs. */
const wantedTrips = ({ fillsPool, pool }: BaselineState): number =>
  fillsPool ? clamp(60 * profileOf(pool).active.length ** 2, 4000, 16_000) : 100;

const mostScans = ({ fillsPool }: BaselineState): number => (fillsPool ? 8192 : 2048);

export async function openBaseline(context: TrainingContext, scheme: Scheme, state: BaselineState): Promise<Stage> {
  const ladder = openLadder({ ...context, scheme, purpose: 'baseline' }, state.ladder);
  const monitor = await Monitor.create(ladder);

  function countWork(): void {
    state.work = (state.work ?? 0) + ladder.state.roundScans * ladder.copies * monitor.scanWork;
  }

  async function* tune() {
    if (state.tunings === 0 && ladder.state.roundScans === 0) await ladder.ensemble.calibrate();
    yield* monitor.observe(TUNING.scans);
    countWork();
    const statistics = await ladder.statistics();
    const chains = Math.min(chainsForBarrier(statistics.barrier), MOST_CHAINS);
    const isSettled = ++state.tunings >= TUNING.fewestRounds && Math.abs(Math.log(chains / ladder.chains)) < 0.1;
    if (isSettled || state.tunings === TUNING.mostRounds || context.isLate()) state.phase = 'drawing';
    await ladder.tune(statistics, chains);
  }

  /** Trips are counted, since rejection rates promise far too many where exploration is slow. */
  async function* draw() {
    for await (const done of monitor.draw(state.scans, state.pool)) {
      yield done;
      if (context.isLate()) break;
    }
    const { roundTrips } = await ladder.statistics();
    state.scans = ladder.state.roundScans;
    if (roundTrips >= wantedTrips(state) || state.scans >= mostScans(state) || context.isLate()) state.phase = 'timing';
    else state.scans *= 2;
  }

  async function* time() {
    yield* monitor.measure(state.scans, state, state.pool);
    const statistics = await ladder.statistics();
    countWork();
    const performance = monitor.performance(statistics, state, 2, {
      pool: state.pool,
      drawn: state.scans,
      modes: context.modes,
    });
    state.result = { performance, rejection: statistics.rejection, logZ: statistics.logZ?.estimate || 0 };
  }

  return {
    async *work() {
      while (!state.result) {
        for await (const _ of { tuning: tune, drawing: draw, timing: time }[state.phase]()) {
          const scans = state.phase === 'tuning' ? 0 : ladder.state.roundScans;
          yield { activity: 'drawing with classic swaps', fraction: Math.min(1, scans / mostScans(state)) };
        }
      }
    },
    async save() {
      state.ladder = await ladder.save();
    },
    dispose: () => monitor.dispose(),
  };
}
