/** The figures of a ladder: of its replicas' journeys from end to end or, where they make none, of its moves alone. */

import { kindOfRun } from '../../adaptation/training/phases.js';
import { isUnimodal } from '../../adaptation/unimodal/state.js';
import { hasEnoughRoundTrips, moveWarnings } from '../../diagnostics/ladder-warnings.js';
import type { Recorder } from '../../driver/recipe.js';
import type { LadderEngine, LadderRun } from '../../engines/engine.js';
import { ladderResults } from '../../tempering/results.js';

/** Round trips, the barrier and log Z. */
export const roundTrips: Recorder<LadderEngine> = {
  async report(run) {
    const results = await ladderResults(run.engine.ladder);
    // Round trips weigh modes against each other, so one mode needs none.
    const warnings = results.warnings.filter(({ code }) => !(code === 'few-round-trips' && isUnimodal(run)));
    return { ...results, warnings, swap: kindOfRun(run).name };
  },
  async isLongEnough(run) {
    const { ladder } = run.engine;
    return isUnimodal(run) || hasEnoughRoundTrips((await ladder.statistics()).roundTrips, ladder.copies);
  },
};

export const movesAlone = {
  async report({ engine: { ladder } }: LadderRun) {
    const [{ levels }, offender] = [await ladder.statistics(), await ladder.ensemble.offender()];
    return { warnings: moveWarnings({ levels, offender }) };
  },
};
