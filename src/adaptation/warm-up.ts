/**
 * The warm-up that needs no help, for either engine. It searches for modes, tempers from a wide reference to find what
 * the search missed, and then fits the coordinates and the reference to the draws for as long as that lowers the barrier.
 * Last, a leg to the prior checks the fit for mass that it lacks.
 */

import { range } from '../compiler/graph/shape.js';
import { onlyIf } from '../driver/recipe.js';
import type { Part } from '../driver/state.js';
import type { LadderPhase, LadderRun } from '../engines/engine.js';
import { geometricSpacing } from '../paths/path.js';
import { evenSchedule } from '../tempering/schedule.js';
import type { Budget } from './budgets.js';
import { fitPath, isFitImproving, starvedModes } from './fitting/phases.js';
import { branchLeg, checkAgainstPrior, followLeg } from './prior-leg.js';
import type { WarmUp } from './rounds.js';
import { MOST_TUNED_CHAINS, rounds, settle, tuneLadder } from './rounds.js';
import { searchForModes, searchFromLadder } from './search/phases.js';
import { START } from './search/state.js';

const WIDE = 'tempering from a wide reference';
const FITTING = 'fitting the reference';
export const TUNING = 'tuning';

/** How often the reference has been mended for modes that the tuned ladder did not enter and leave. */
const MENDS: Part<{ count: number }> = { id: 'mends', initial: () => ({ count: 0 }) };
const MOST_MENDS = 2;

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
  const { scans, effort } = budget.tuning;
  async function checkModes(run: LadderRun): Promise<void> {
    const mends = run.state.of(MENDS);
    const starved = mends.count < MOST_MENDS && !run.isLate ? starvedModes(run) : [];
    if (starved.length === 0) return tuneLadder(run, MOST_TUNED_CHAINS);
    mends.count++;
    await fitPath(run, reference, budget.chains.fitted, { starved });
    run.returnTo(TUNING);
  }
  const withLeg = (...phases: LadderPhase[]): LadderPhase[] => (reference === 'fitted' ? phases : []);
  return {
    tuning: [
      searchForModes,
      ...hotExploration(budget),
      ...withLeg(branchLeg),
      { activity: FITTING, weight: 0, take: fit },
      ...withLeg(...followLeg(budget)),
      ...range(budget.mostFits - 1).flatMap(() => refit),
      { name: TUNING, activity: TUNING, weight: 0, take: async () => {} },
      ...rounds(TUNING, { scans: scans.slice(0, -1), effort }, { levels: MOST_TUNED_CHAINS }),
      ...rounds(TUNING, { scans: scans.slice(-1), effort }, { levels: MOST_TUNED_CHAINS, end: checkModes }),
      ...withLeg(...checkAgainstPrior(budget.leg)),
    ],
    settling: settle(budget.settling),
  };
}
