/** Keeps the leg to the prior going through the kept scans, and compares what it finds with the fitted ladder. */

import {
  advanceLeg,
  legOf,
  missedShare,
  PRIOR_LEG,
  refitIfMissed,
  SCANS_BETWEEN_LOOKS,
} from '../../adaptation/prior-leg.js';
import type { LadderStatistics } from '../../diagnostics/ladder.js';
import type { Estimate, Finding, MethodResults, Warning } from '../../diagnostics/results.js';
import type { AddedResults, Recorder } from '../../driver/recipe.js';
import type { LadderEngine, LadderRun } from '../../engines/engine.js';
import type { ContinuousTarget } from '../../targets/target.js';

/** The leg's work, as a share of the fitted ladder's. */
const SHARE = 0.04;
/** In log Z, beside four standard errors. */
const TOLERABLE_GAP = 0.05;

/** Kept scans between two looks at the leg. A run whose warm-up had no leg never looks. */
function strideOf({ state }: LadderRun): number {
  const { coverage } = state.of(PRIOR_LEG);
  return coverage ? (SCANS_BETWEEN_LOOKS * coverage.relativeWork) / SHARE : Infinity;
}

function warningsFrom(run: LadderRun, fitted: Estimate | null, wide: Estimate | null): Warning[] {
  const share = missedShare(run);
  const remedy = 'Give a point there with --start, or use --set reference=wide.';
  if (share) {
    const place = (run.engine.target as ContinuousTarget).describe(run.state.of(PRIOR_LEG).uncovered[0].x);
    const message = `Tempering from the prior found about ${Math.ceil(100 * share)}% of the mass where the draws seldom or never go, as at ${place}. ${remedy}`;
    return [{ code: 'missed-mass', message }];
  }
  const gap =
    fitted && wide && wide.estimate - fitted.estimate - 4 * Math.hypot(wide.standardError, fitted.standardError);
  if (!gap || !(gap > TOLERABLE_GAP)) return [];
  const message =
    `Log Z is ${wide.estimate.toFixed(2)} by tempering from the prior, but only ${fitted.estimate.toFixed(2)} from the fitted ` +
    'reference, so the draws may lack part of the mass. Run more scans, or use --set reference=wide.';
  return [{ code: 'missed-mass', message }];
}

/** Compares the results with those of tempering from the prior, whether by a ladder or by a population. */
export function besideFit(run: LadderRun, results: MethodResults, leg: Partial<LadderStatistics>): AddedResults {
  const row = (name: string, { logZ, barrier, roundTrips }: MethodResults | typeof leg) => [
    name,
    ...[logZ?.estimate, logZ?.standardError, barrier, roundTrips].map((value) => value ?? Number.NaN),
  ];
  const legs: Finding = {
    title: 'Two ways to log Z',
    note: 'Tempering from the prior is only a short check. Its log Z is lower if heating misses a narrow mode that the search found, and that does no harm.',
    show: 'table',
    columns: ['tempering from', 'log Z', 'standard error', 'barrier', 'round trips'],
    rows: [row('the fit', results), row('the prior', leg)],
  };
  return { findings: { legs }, warnings: warningsFrom(run, results.logZ, leg.logZ ?? null) };
}

/** With `mayRefit`, mass that is found in the kept scans has the reference fitted again, and the draws begun again. */
export const priorLeg = (mayRefit: boolean): Recorder<LadderEngine> => ({
  async record(run) {
    const own = run.state.of(PRIOR_LEG);
    for (; own.keptLooks + 1 <= run.engine.ladder.scans / strideOf(run); own.keptLooks++) await advanceLeg(run);
  },
  revise: (run) => mayRefit && refitIfMissed(run),
  async report(run, results) {
    if (!run.state.of(PRIOR_LEG).coverage) return {};
    return besideFit(run, results, await (await legOf(run)).statistics());
  },
});
