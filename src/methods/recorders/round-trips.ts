/** The figures of a ladder whose replicas go from end to end: round trips, the barrier and log Z. */

import { hasEnoughRoundTrips } from '../../diagnostics/ladder-warnings.js';
import type { Recorder } from '../../driver/recipe.js';
import type { LadderEngine } from '../../engines/engine.js';
import { ladderResults } from '../../tempering/results.js';

export const roundTrips: Recorder<LadderEngine> = {
  async report({ engine, options }, results) {
    const found = await ladderResults(engine.ladder);
    return { ...results, ...found, swap: options.swap, warnings: [...results.warnings, ...found.warnings] };
  },
  isLongEnough: async ({ engine: { ladder } }) =>
    hasEnoughRoundTrips((await ladder.statistics()).roundTrips, ladder.copies),
};
