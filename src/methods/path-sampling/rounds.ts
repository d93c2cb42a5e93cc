/** The rounds that flatten an axis until the stopping rule is met, and the warnings of a run that was left uneven. */

import { range } from '../../compiler/graph/shape.js';
import { totalOf } from '../../diagnostics/jackknife.js';
import { type Checks, warningsOf } from '../../diagnostics/ladder-warnings.js';
import { stoppingRule, worstMismatch } from '../../diagnostics/path-integral.js';
import type { Estimate, Finding, MethodResults } from '../../diagnostics/results.js';
import type { CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import { countsOfRows } from '../../engines/walkers/walk.js';
import { settleWalk, walkersOf, walkRound, walkWarnings } from '../leaping/walks.js';
import type { AxisTotals } from './axis.js';

export interface RoundRecord {
  readonly paretoK: number;
  readonly roundTrips: number;
  readonly isMet: boolean;
}

export interface Flattening {
  readonly rounds: readonly RoundRecord[];
}

export const FLATTENING = 'flattening the path';
const MOST_ROUNDS = 10;
const ROUND_SCANS = 128;
const FEWEST_TRIPS_A_ROUND = 16;
const FEWEST_TRIPS = 100;

export const hasEnoughTrips = async (run: CompiledRun): Promise<boolean> =>
  (await walkersOf(run).counted()).roundTrips[0] >= 4 * FEWEST_TRIPS;

/** `logRatios` are those of the stopping rule. `isCovered` is whether the round reached all of the axis. */
export function roundRecord(logRatios: Float64Array, counters: AxisTotals, isCovered: boolean): RoundRecord {
  const { paretoK, isMet } = stoppingRule(logRatios, counters.visits);
  const [roundTrips] = counters.roundTrips;
  return { paretoK, roundTrips, isMet: isMet && isCovered && roundTrips >= FEWEST_TRIPS_A_ROUND };
}

/** Later rounds are longer, so that a slow path is crossed in the end. */
export const flatteningRounds = <Design extends Flattening>(
  options: Parameters<typeof walkRound<Design>>[2],
): CompiledPhase[] => [
  ...range(MOST_ROUNDS).map((n) => ({
    ...walkRound(FLATTENING, ROUND_SCANS * 2 ** Math.floor(n / 4), options),
    skip: (run: CompiledRun) => walkersOf<Design>(run).design.rounds.at(-1)?.isMet ?? false,
  })),
  ...settleWalk(ROUND_SCANS),
];

const roundsFinding = (rounds: readonly RoundRecord[]): Finding => ({
  title: 'Flattening',
  note: 'The warm-up stops once the Pareto k is below 0.7, the draws are spread as meant, and the chains cross the path.',
  show: 'table',
  columns: ['round', 'Pareto k', 'round trips', 'rule met'],
  rows: rounds.map(({ paretoK, roundTrips, isMet }, n) => [n + 1, paretoK, roundTrips, isMet ? 'yes' : 'no']),
});

/** In log density. */
const TOLERABLE_MISMATCH = 0.15;

const checks: Checks<{ roundTrips: number; mismatch: Estimate; isMet: boolean }> = {
  'few-round-trips': ({ roundTrips, isMet }) =>
    roundTrips < FEWEST_TRIPS &&
    `Only ${roundTrips} round trips were made along the path, so its curve and the draws' weights may be wrong. ` +
      (isMet ? 'Run more scans.' : 'The warm-up did not flatten it: try --set warmup=4, or --method pt.'),

  'uneven-path': ({ roundTrips, mismatch: { estimate, standardError } }) =>
    roundTrips >= FEWEST_TRIPS &&
    Math.abs(estimate) > TOLERABLE_MISMATCH + 4 * (standardError || 0) &&
    `Part of the path has ${Math.exp(estimate).toPrecision(2)} times the draws that its curve predicts, so the curve ` +
      'cannot be trusted. The density may jump along the path, or have a support that moves with it. Use --method pt.',
};

/** What both uses report. `spreadOf` takes counters summed over some of the units. */
export async function pathResults(
  run: CompiledRun,

  findings: MethodResults['findings'],
  spreadOf: Parameters<typeof worstMismatch>[1],
) {
  const walkers = walkersOf<Flattening>(run);
  const { design } = walkers;
  const [units, totals] = [await walkers.units(), await walkers.counted()];
  const [roundTrips] = totals.roundTrips;
  const mismatch = worstMismatch(units, spreadOf, totalOf(units));
  return {
    roundTrips,
    roundTripRate: roundTrips / (walkers.copies * walkers.scans),
    findings: { ...findings, flattening: roundsFinding(design.rounds) },
    warnings: [
      ...warningsOf(checks, { roundTrips, mismatch, isMet: design.rounds.at(-1)?.isMet ?? false }),
      ...(await walkWarnings(run, countsOfRows(totals.moves))),
    ],
  };
}
