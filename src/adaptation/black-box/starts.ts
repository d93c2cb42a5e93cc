/** Starts a ladder of custom states, on which no search can climb. */

import type { BlackBoxPhase } from '../../engines/black-box/engine.js';
import { logTarget } from '../../engines/black-box/kernels/kernel.js';
import { InputError } from '../../errors.js';
import type { Point } from '../../explorers/black-box/walk.js';
import { geometricSpacing } from '../../paths/path.js';
import type { BlackBoxBase } from '../../targets/black-box/target.js';
import { evenSchedule } from '../../tempering/schedule.js';
import { checkBalance } from './balance.js';

const STARTS = { wanted: 32, tries: 4096 };
const FIRST_CHAINS = 8;
/** Nothing is known of how much narrower than the prior a custom posterior is. */
const GUESSED_VARIANCE_RATIO = 1000;

/** Starts a ladder of custom states from the draws of their prior that have a likelihood. */
export const startFromPrior: BlackBoxPhase = {
  activity: 'starting',
  weight: 1,
  async *take(run) {
    const design = { ...run.engine.bareDesign, varianceRatio: GUESSED_VARIANCE_RATIO };
    let points: Point[] = [];
    for (let batch = 0; points.length === 0; batch++) {
      yield (batch * STARTS.wanted) / STARTS.tries;
      const drawn = await run.engine.referenceDraws(design, STARTS.wanted, batch);
      points = drawn.filter((point) => logTarget(point) > -Infinity);
      if (points.length > 0 || (batch + 1) * STARTS.wanted < STARTS.tries) continue;
      const example = (run.engine.target as BlackBoxBase<unknown>).describe(drawn[0].state);
      throw new InputError(
        `The log density is NaN or infinite at all of ${STARTS.tries} draws of the prior, such as ${example}. ` +
          'Check logLikelihood and logPrior, or make draw give states that are possible.',
      );
    }
    yield* checkBalance(run);
    await run.engine.startAt(
      design,
      evenSchedule(run.options.chains ?? FIRST_CHAINS, geometricSpacing(design.varianceRatio)),
      points,
    );
  },
};
