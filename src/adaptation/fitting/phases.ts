/** Ends a round by fitting a new path to its draws. */

import type { Part } from '../../driver/state.js';
import type { LadderRun, TargetDraws } from '../../engines/engine.js';
import type { ContinuousTarget } from '../../targets/target.js';
import { chainsForBarrier, evenSchedule } from '../../tempering/schedule.js';
import { tuneLadder } from '../rounds.js';
import { MODES } from '../search/state.js';
import { fitCoordinates } from './coordinates.js';
import { withoutIdleCorrelations } from './covariance.js';
import { mixtureOfModes, modeTraffic } from './coverage.js';
import { fittedDesign } from './design.js';

/** The barrier before each fit. */
const FITS: Part<number[]> = { id: 'fits', initial: () => [] };

/** Whether another fit is worth its rounds. The first barrier is the wide reference's, so tells nothing. */
export function isFitImproving({ state, isLate }: LadderRun): boolean {
  const barriers = state.of(FITS);
  const [before, latest] = barriers.slice(-2);
  return !(latest < 0.5 || (barriers.length >= 3 && (latest > 0.75 * before || isLate)));
}

/** The places in the list of modes of the heavy ones that the round's draws did not both enter and leave. */
export function starvedModes({ engine, state }: LadderRun): number[] {
  const { modes, distinct } = state.of(MODES);
  // Besides the bulk, a lone component stands for more modes than can be listed.
  if (distinct.length < 2 || engine.design.reference.fitted.weights.length <= 2) return [];
  const { weights, components } = mixtureOfModes(distinct.map((k) => modes[k]));
  const simplified = { weights, components: components.map((each) => withoutIdleCorrelations(each, 0.5)) };
  const traffic = modeTraffic(simplified, engine.pool().points, engine.ladder.copies);
  return distinct.filter((_, k) => traffic[k].isStarved);
}

export interface FitOptions {
  /** Draws from elsewhere, of mass that the reference lacks. */
  readonly uncovered?: TargetDraws;
  readonly starved?: readonly number[];
}

/** `mostChains` is for the first path that has a fitted reference. */
export async function fitPath(
  run: LadderRun,
  reference: 'fitted' | 'wide',
  mostChains: number,
  { uncovered, starved }: FitOptions = {},
): Promise<void> {
  const { engine, options, state } = run;
  const { design: previous, ladder: before } = engine;
  const { barrier } = await before.statistics();
  const [found, pool] = [{ ...state.of(MODES), starved }, engine.pool()];
  const design =
    reference === 'wide'
      ? { ...previous, coordinates: fitCoordinates(pool, found.modes, previous.coordinates) }
      : fittedDesign(engine.target as ContinuousTarget, pool, found, previous, uncovered);
  await tuneLadder(run, 'stay');
  state.of(FITS).push(barrier);
  await engine.redesign(design);
  if (reference === 'fitted' && previous.reference.fitted.weights.length === 0) {
    // Every level of the new path is much like the target, so each takes its states and settings from there.
    const chains = options.chains ?? Math.min(before.chains, chainsForBarrier(barrier), mostChains);
    await engine.ladder.place(evenSchedule(chains, engine.ladder.spacing), { fromTarget: true });
  }
  await engine.calibrate();
}
