/** Ends a round by fitting a new path to its draws. */

import type { Part } from '../../driver/state.js';
import type { BlackBoxEngine } from '../../engines/black-box/engine.js';
import { CompiledEngine } from '../../engines/compiled/engine.js';
import type { LadderRun } from '../../engines/engine.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { chainsForBarrier, evenSchedule } from '../../tempering/schedule.js';
import { tuneLadder } from '../rounds.js';
import type { Mode } from '../search/approximate.js';
import { MODES } from '../search/state.js';
import { denseOnlyIfCorrelated, MOST_DENSE_DIM } from './covariance.js';
import { designIn, fittedDesign } from './design.js';
import { gaussianOf, unweighted } from './mixture.js';

/** The barrier before each fit. */
const FITS: Part<number[]> = { id: 'fits', initial: () => [] };

/** Whether another fit is worth its rounds. The first barrier is the wide reference's, so tells nothing. */
export function isFitImproving({ state, isLate }: LadderRun): boolean {
  const barriers = state.of(FITS);
  const [before, latest] = barriers.slice(-2);
  return !(latest < 0.5 || (barriers.length >= 3 && (latest > 0.75 * before || isLate)));
}

/** Draws in a black box's pool for each independent one, roughly. */
const AUTOCORRELATION = 2;

/** With one mode, the draws' own covariance gives the axes to move along. With more, it would span the gaps. */
function coordinatesFor(points: readonly Float64Array[], modes: readonly Mode[], current: LinearDesign['coordinates']) {
  if (modes.length > 1) return denseOnlyIfCorrelated(modes[0].gaussian);
  const dim = current.shift.length;
  const dense = dim > 1 && dim <= MOST_DENSE_DIM;
  return denseOnlyIfCorrelated(
    gaussianOf(unweighted(points), current, 4 * dim, dense),
    points.length / AUTOCORRELATION,
  );
}

function designFromPool({ engine, state }: LadderRun): LinearDesign {
  const [found, previous] = [state.of(MODES), engine.design];
  const { modes } = found;
  if (engine instanceof CompiledEngine)
    return fittedDesign(engine.target, engine.ladder.ensemble.pool(), found, previous);
  const pool = (engine as BlackBoxEngine).pool();
  return designIn(
    coordinatesFor(pool.points, modes, previous.coordinates),
    engine.target as VectorTarget,
    pool,
    { modes },
    previous,
  );
}

/** `mostChains` is for the first path that has a fitted reference. */
export async function fitPath(run: LadderRun, reference: 'fitted' | 'wide', mostChains: number): Promise<void> {
  const { engine, options, state } = run;
  const { design: previous, ladder: before } = engine;
  const { barrier } = await before.statistics();
  const fitted = designFromPool(run);
  await tuneLadder(run, 'stay');
  state.of(FITS).push(barrier);
  await engine.redesign(reference === 'wide' ? { ...previous, coordinates: fitted.coordinates } : fitted);
  if (reference === 'fitted' && previous.reference.fitted.weights.length === 0) {
    // Every level of the new path is much like the target, so each takes its states and settings from there.
    const chains = options.chains ?? Math.min(before.chains, chainsForBarrier(barrier), mostChains);
    await engine.ladder.place(evenSchedule(chains, engine.ladder.spacing), { fromTarget: true });
  }
  await engine.calibrate();
}
