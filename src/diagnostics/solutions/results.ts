/** What a run's results say of its solutions: the list, its table, and a warning if one has too few draws. */

import { logSumExp } from '../../numbers.js';
import { modesFinding } from '../mode-weights.js';
import type { MethodResults, Warning } from '../results.js';
import type { Solution, Solutions } from './index.js';

/** A mode is starved if it has less than this share of its estimated weight, which should have given so many draws. */
const STARVED_SHARE = 0.2;
const FEWEST_EXPECTED = 20;
/** Starved modes that hold less of the mass than this, together, change no result. */
const NEGLIGIBLE_SHARE = 0.005;

function modeShares(solutions: readonly Solution[]): number[] {
  const total = logSumExp(solutions.map(({ logMass }) => logMass));
  return solutions.map(({ logMass }) => Math.exp(logMass - total));
}

const percent = (share: number): string => `${Number((100 * share).toPrecision(2))}%`;

function starvation({ solutions, effectiveDraws }: Solutions, logZ: number): Warning[] {
  // A mode's estimate is a lower bound on its mass, so against log Z it cannot be too high for want of a good fit.
  const starved = modeShares(solutions)
    .map((share, k) => ({ ...solutions[k], expected: Math.min(share, Math.exp(solutions[k].logMass - logZ)) }))
    .filter(({ expected }) => expected * effectiveDraws > FEWEST_EXPECTED)
    .filter(({ share, standardError, expected }) => share + 4 * (standardError || 0) < STARVED_SHARE * expected)
    .sort((a, b) => b.expected - a.expected);
  const [drawn, expected] = (['share', 'expected'] as const).map((key) =>
    starved.reduce((sum, one) => sum + one[key], 0),
  );
  if (expected < NEGLIGIBLE_SHARE) return [];
  const others = starved.length > 1 ? `, with ${starved.length - 1} more,` : '';
  const message =
    `The mode at ${starved[0].place}${others} has ${percent(drawn)} of the draws, but the density there holds at least ` +
    `${percent(expected)} of the mass. Try --method mode-jumping or --method alps, which leap between the modes found.`;
  return [{ code: 'starved-mode', message }];
}

export function withSolutions(results: MethodResults, counted: Solutions | undefined): MethodResults {
  if (!counted) return results;
  const { solutions, isTabled } = counted;
  const modes = solutions
    .filter(({ share }) => share > 0)
    .map(({ share, standardError, location }) => ({ share, standardError, location }));
  if (!isTabled) return { ...results, modes };
  const estimates = modeShares(solutions);
  const table = modesFinding(
    solutions.map((one, k) => ({ ...one, estimatedWeight: estimates[k] })),
    solutions.map(({ share, standardError }) => ({ estimate: share, standardError })),
  );
  return {
    ...results,
    modes,
    findings: { modes: table, ...results.findings },
    warnings: [...results.warnings, ...starvation(counted, results.logZ?.estimate ?? -Infinity)],
  };
}
