/** What the passes of a sequential run found. Passes are independent, so their spread gives the error of log Z. */

import { byName, COUNTERS, type LevelTotals } from '../../diagnostics/counters.js';
import { ladderStatistics } from '../../diagnostics/ladder.js';
import { moveWarnings } from '../../diagnostics/ladder-warnings.js';
import type { Estimate, Finding, MethodResults, Warning } from '../../diagnostics/results.js';
import { logSumExp, mean, variance } from '../../numbers.js';
import type { Stage } from '../../tempering/sequential/pass.js';

/** Of one copy, over its passes. */
export interface PassRecord {
  readonly logZs: number[];
  /** For each pass, the mean of each reported value. */
  readonly means: number[][];
  levels: LevelTotals[];
  offender: string | null;
}

/** Beyond this spread in log Z, a pass is too small for its bias to be ignored. */
const TOLERABLE_SPREAD = 1;

const sdOf = (values: readonly number[]): number => Math.sqrt(variance(values));

/** It is Z, and not its logarithm, that a pass estimates with little or no bias. */
function pooledLogZ(logZs: readonly number[]): Estimate | null {
  if (logZs.length === 0) return null;
  const estimate = logSumExp(logZs) - Math.log(logZs.length);
  return { estimate, standardError: sdOf(logZs.map((logZ) => Math.exp(logZ - estimate))) / Math.sqrt(logZs.length) };
}

/** The error of each reported value's weighted mean, by the spread of whole passes. */
function errorsOverPasses(records: readonly PassRecord[]): number[] | undefined {
  const [logZs, means] = [records.flatMap((record) => record.logZs), records.flatMap((record) => record.means)];
  if (logZs.length < 2) return undefined;
  const pooled = (pooledLogZ(logZs) as Estimate).estimate;
  const weights = logZs.map((logZ) => Math.exp(logZ - pooled));
  return means[0].map((_, i) => {
    const centre = mean(weights.map((weight, pass) => weight * means[pass][i]));
    return sdOf(weights.map((weight, pass) => weight * (means[pass][i] - centre))) / Math.sqrt(weights.length);
  });
}

function spreadWarnings(logZs: readonly number[]): Warning[] {
  const spread = sdOf(logZs);
  if (logZs.length !== 1 && !(spread > TOLERABLE_SPREAD)) return [];
  const message =
    logZs.length === 1
      ? 'There was only one pass, so nothing shows how far off its log Z and its weights of modes are. Use more --copies.'
      : `Log Z varies from pass to pass with an sd of ${spread.toPrecision(2)}, so each pass is too small: log Z and the ` +
        'weights of modes may be biased, however many passes there are. Raise --set particles or --set moves, or use --method pt.';
  return [{ code: 'passes-disagree', message }];
}

export function passResults(stages: readonly Stage[], records: readonly PassRecord[], exchanges: boolean) {
  const logZs = records.flatMap((record) => record.logZs);
  const all = records.flatMap(({ levels }) => levels);
  const counters = byName(COUNTERS, (name) => Float64Array.from(all, (level) => level[name]));
  const statistics = ladderStatistics(counters, new Array(stages.length).fill(0));
  const temperatures: Finding = {
    title: 'Temperatures',
    note: `Positions from the reference, at 0, to the target. Log Z is from ${logZs.length} independent passes.`,
    show: 'table',
    columns: ['position', 'moves accepted', ...(exchanges ? ['swaps accepted'] : [])],
    rows: stages.map(({ position }, n) => {
      const { moves, acceptedMoves } = statistics.levels[n + 1];
      return [position, acceptedMoves / moves || 0, ...(exchanges ? [1 - statistics.rejection[n]] : [])];
    }),
  };
  const offender = records.find((record) => record.offender)?.offender ?? null;

  return {
    swap: exchanges ? 'classic' : 'none',
    chains: stages.length + 1,

    barrier: exchanges ? statistics.barrier : null,
    logZ: pooledLogZ(logZs),
    findings: { temperatures },
    replicateErrors: errorsOverPasses(records),
    warnings: [...moveWarnings({ levels: statistics.levels, offender }), ...spreadWarnings(logZs)],
  } satisfies Partial<MethodResults>;
}
