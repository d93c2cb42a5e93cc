/**
 * The warm-up that needs no help, for either engine. It searches for modes, tempers from a wide reference to find what
 * the search missed, and then fits the coordinates and the reference to the draws for as long as that lowers the barrier.
 */

import { range } from '../compiler/graph/shape.js';
import { onlyIf } from '../driver/recipe.js';
import type { LadderPhase, LadderRun } from '../engines/engine.js';
import { geometricSpacing } from '../paths/path.js';
import { evenSchedule } from '../tempering/schedule.js';
import type { Budget } from './budgets.js';
import { fitPath, isFitImproving } from './fitting/phases.js';
import type { WarmUp } from './rounds.js';
import { MOST_TUNED_CHAINS, rounds, settle } from './rounds.js';
import { searchForModes, searchFromLadder } from './search/phases.js';
import { START } from './search/state.js';

const WIDE = 'tempering from a wide reference';
const FITTING = 'fitting the reference';

export const startWide = (budget: Budget): LadderPhase => ({
  activity: WIDE,
  weight: 0,
  async take({ engine, options, state }) {
    const start = state.of(START);
    const spacing = geometricSpacing(start.design.varianceRatio);
    await engine.start(start, evenSchedule(options.chains ?? budget.chains.first, spacing));
    await engine.calibrate();
  },
});

/** Tempers from the wide reference, and climbs from the hot states. Its last round is left open, for a fit to end. */
export const hotExploration = (budget: Budget): LadderPhase[] => [
  startWide(budget),
  ...rounds(WIDE, budget.wide, { levels: budget.chains.mostWide }),
  ...rounds(WIDE, budget.widePool, { levels: 'stay', end: async () => {} }),
  searchFromLadder,
];

/** With a `wide` reference, only the coordinates are fitted. */
export function automaticWarmUp(budget: Budget, reference: 'fitted' | 'wide'): WarmUp {
  const fit = (run: LadderRun) => fitPath(run, reference, budget.chains.fitted);
  const refit = onlyIf(isFitImproving, [
    ...rounds(FITTING, budget.refit, { levels: MOST_TUNED_CHAINS }),
    ...rounds(FITTING, budget.refitPool, { levels: 'stay', end: fit }),
  ]);
  return {
    tuning: [
      searchForModes,
      ...hotExploration(budget),
      { activity: FITTING, weight: 0, take: fit },
      ...range(budget.mostFits - 1).flatMap(() => refit),
      ...rounds('tuning', budget.tuning, { levels: MOST_TUNED_CHAINS }),
    ],
    settling: settle(budget.settling),
  };
}
