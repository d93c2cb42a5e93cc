/** The first stage of training: classic swaps give the first pool of draws, and the figures to beat. */
import { openLadder, type Scheme } from '../tempering/compiled/index.js';
import type { SavedLadder } from '../tempering/ladder.js';
import { withCopies } from '../tempering/saved.js';
import { chainsForBarrier } from '../tempering/schedule.js';
import type { Performance } from './model.js';
import { emptyPool, type Pool } from './pool.js';
import { Probe, type ScanClock } from './probe.js';
import type { Stage, Workshop } from './stage.js';

/** Few copies and many scans, because a pool's mode weights are right only after replicas have crossed the ladder. */
export const POOL_COPIES = 32;
const TUNING_SCANS = 64;
const MOST_TUNINGS = 8;
const MOST_CHAINS = 200;
const FEWEST_SCANS = 256;
const MOST_SCANS_A_TRIP = 8;

export interface BaselineState extends ScanClock {
  ladder: SavedLadder;
  /** In the ladder's coordinates. */
  readonly pool: Pool;
  tuningsLeft: number;
  readonly wantedTrips: number;
  /** The length of the round of drawing, which doubles until it is enough. */
  scans: number;
  hasDrawn?: boolean;
  result?: { readonly performance: Performance; readonly rejection: readonly number[] };
}

/**
 * With `retune`, the ladder gets the number of chains that suits it, whatever the run was given: with too few, no
 * replica gets through and the pool's modes have the wrong weights. It runs for about `wantedTrips` round trips.
 * `warm` is at the start of a round.
 */
export const startBaseline = (warm: SavedLadder, dim: number, retune: boolean, wantedTrips: number): BaselineState => ({
  ladder: withCopies(warm, POOL_COPIES),
  pool: emptyPool(dim),
  tuningsLeft: retune ? MOST_TUNINGS : 0,
  wantedTrips,
  scans: FEWEST_SCANS,
  timed: { scans: 0, seconds: 0 },
});

export async function openBaseline(workshop: Workshop, scheme: Scheme, state: BaselineState): Promise<Stage> {
  const ladder = openLadder({ ...workshop, scheme, purpose: 'baseline' }, state.ladder);
  const probe = await Probe.create(ladder);
  const activity = 'drawing with classic swaps';
  return {
    async *work() {
      while (state.tuningsLeft > 0 && !workshop.isLate()) {
        for await (const _ of probe.observe(TUNING_SCANS)) yield { activity, fraction: 0 };
        const statistics = await ladder.statistics();
        const chains = Math.min(chainsForBarrier(statistics.barrier), MOST_CHAINS);
        const settled = Math.abs(Math.log(chains / ladder.chains)) < 0.1;
        state.tuningsLeft = settled ? 0 : state.tuningsLeft - 1;
        await ladder.tune(statistics, chains);
      }
      // Trips are counted, since rejection rates promise far too many where exploration is slow.
      while (!state.hasDrawn) {
        for await (const _ of probe.draw(state.scans, state.pool)) {
          yield { activity, fraction: ladder.state.roundScans / (MOST_SCANS_A_TRIP * state.wantedTrips) };
          if (workshop.isLate()) break;
        }
        const { roundTrips } = await ladder.statistics();
        state.scans = ladder.state.roundScans;
        state.hasDrawn =
          roundTrips >= state.wantedTrips || state.scans >= MOST_SCANS_A_TRIP * state.wantedTrips || workshop.isLate();
        if (!state.hasDrawn) state.scans *= 2;
      }
      for await (const _ of probe.measure(state.scans, state, state.pool)) yield { activity, fraction: 1 };
      const statistics = await ladder.statistics();
      state.result = { performance: probe.performance(statistics, state, 2), rejection: statistics.rejection };
    },
    async save() {
      state.ladder = await ladder.save();
    },
    dispose: () => probe.dispose(),
  };
}
