/** The warm-up that suits each kind of black box. It ends with a tuned even/odd ladder of the run's own copies. */

import { logTarget } from '../../engines/black-box/kernels/kernel.js';
import { InputError } from '../../errors.js';
import type { Point } from '../../explorers/black-box/walk.js';
import { geometricSpacing } from '../../paths/path.js';
import type { BlackBoxBase, BlackBoxTarget } from '../../targets/black-box/target.js';
import { evenSchedule } from '../../tempering/schedule.js';
import { toleranceWarmUp } from '../abc/warm-up.js';
import { MOST_TUNED_CHAINS } from '../pt/steps.js';
import { startInModels } from '../rj/warm-up.js';
import { checkBalance } from './balance.js';
import { checkRepeatable, referenceDraws, round, type ScriptedStep, settle } from './steps.js';
import { vectorWarmUp } from './vector-warm-up.js';

const STARTS = { wanted: 32, tries: 4096 };
const FIRST_CHAINS = 8;
/** Nothing is known of how much narrower than the prior a custom posterior is. */
const GUESSED_VARIANCE_RATIO = 1000;

/** Starts a ladder of custom states from the draws of their prior that have a likelihood. */
export const startFromPrior: ScriptedStep = {
  activity: 'starting',
  weight: 1,
  async *take(run) {
    const design = { ...run.bareDesign, varianceRatio: GUESSED_VARIANCE_RATIO };
    let points: Point[] = [];
    for (let batch = 0; points.length === 0; batch++) {
      yield (batch * STARTS.wanted) / STARTS.tries;
      const drawn = await referenceDraws(run, design, STARTS.wanted, batch);
      points = drawn.filter((point) => logTarget(point) > -Infinity);
      if (points.length > 0 || (batch + 1) * STARTS.wanted < STARTS.tries) continue;
      const example = (run.target as BlackBoxBase<unknown>).describe(drawn[0].state);
      throw new InputError(
        `The log density is NaN or infinite at all of ${STARTS.tries} draws of the prior, such as ${example}. ` +
          'Check logLikelihood and logPrior, or make draw give states that are possible.',
      );
    }
    await checkRepeatable(run, points[0]);
    yield* checkBalance(run);
    await run.start(
      design,
      evenSchedule(run.options.chains ?? FIRST_CHAINS, geometricSpacing(design.varianceRatio)),
      points,
    );
  },
};

const tuning = (lengths: readonly number[]): ScriptedStep[] =>
  lengths.map((scans) => round('tuning', scans, { levels: MOST_TUNED_CHAINS }));

export function scriptedWarmUp(target: BlackBoxTarget): ScriptedStep[] {
  if (target.simulator) return toleranceWarmUp();
  if (target.form === 'vector') return [...vectorWarmUp(), ...settle(8)];
  if (target.form === 'models') return [startInModels(), ...tuning([8, 16, 32]), ...settle(16)];
  // A scan of the user's moves costs a few evaluations, where a sweep of slices costs dozens.
  return [startFromPrior, ...tuning([8, 8, 16, 32, 64, 128, 256, 512]), ...settle(128)];
}
