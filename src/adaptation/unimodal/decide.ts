/** The first phase of a run: it searches for modes, and decides whether the target can be taken to have only one. */

import { withProgress } from '../../driver/recipe.js';
import type { CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import { densityCost } from '../../targets/cost.js';
import { hasOrbits } from '../search/orbits.js';
import { searchForModes, searching } from '../search/phases.js';
import { heavyHitShare, isUnfinished, MODES, SEARCH, type SearchState, START, smallestBasin } from '../search/state.js';
import { firstClimbs } from './first-climbs.js';
import { SEARCHING, UNIMODAL } from './state.js';

/** Tempering from the prior takes about dim evaluations for each one at the target. Up to this much work, it is done anyway. */
const CHEAP_TEMPERING = 3e5;
/** Beyond this many dimensions, a few climbs decide whether to search. */
const MOST_SEARCHED_DIM = 40;

/** If fewer of the climbs reach the best peak, there may well be a better one. */
const RUGGED_SHARE = 1 / 3;

function mayDoWithoutTempering({ engine: { target }, state }: CompiledRun): boolean {
  const isDear = target.dim * (densityCost(target) + 60 * target.dim) > CHEAP_TEMPERING;
  return isDear && !hasOrbits(target) && state.of(UNIMODAL).isAssumed === undefined;
}

export const searchOrAssumeOneMode: CompiledPhase = {
  ...searchForModes,
  name: SEARCHING,
  async *take(run) {
    const { engine, state, context } = run;
    const own = state.of(UNIMODAL);
    const isLarge = engine.target.dim > MOST_SEARCHED_DIM;
    // Starts from the user say that there may be other modes.
    if (mayDoWithoutTempering(run) && isLarge && !context.starts?.length && !state.of(SEARCH).state) {
      const found = yield* searching(run, 'first climbs', (search) => withProgress(firstClimbs(search)));
      own.isAssumed = found !== undefined;
      if (found) {
        const { probes, climbs, ...start } = found;
        return void Object.assign(own, { start, search: { probes, smallestBasin: smallestBasin(climbs) } });
      }
    }
    yield* searchForModes.take(run) as AsyncGenerator<number, void>;
    const { modes, distinct } = state.of(MODES);
    const search = state.of(SEARCH).state as SearchState;
    const hasOneMode = distinct.length === 1 && !isUnfinished(search) && heavyHitShare(search) > RUGGED_SHARE;
    if (mayDoWithoutTempering(run) && hasOneMode && !run.isLate) {
      own.isAssumed = true;
      own.start = { points: [...state.of(START).points], gaussian: modes[0].gaussian, strays: [] };
    }
  },
};
