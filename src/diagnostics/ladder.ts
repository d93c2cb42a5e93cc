/** Rejection rates, the barrier, round trips and log Z, from a ladder's counters. */

import { sum } from '../numbers.js';
import { type Counters, type LevelTotals, LOG_ZERO, levelTotals } from './counters.js';
import type { Estimate } from './results.js';

export interface LadderStatistics {
  readonly levels: readonly LevelTotals[];
  /** For each pair; 0 for one that has not tried to swap. */
  readonly rejection: readonly number[];
  readonly barrier: number;
  readonly roundTrips: number;
  /** log(Z_upper / Z_lower) for each pair, by Bennett's ratio; NaN where nothing is known. */
  readonly logRatios: readonly number[];
  readonly logZ: Estimate | null;
  /** Log Z from the log weights of the moves up alone, and of those down alone. */
  readonly oneWayLogZ: { readonly up: number; readonly down: number };
}

/** Round trips per copy per scan, if exploration were perfect (Syed, Bouchard-Côté, Deligiannidis and Doucet, 2022). */
export const predictedRoundTripRate = (rejection: readonly number[]): number =>
  1 / (2 + 2 * sum(rejection.map((rate) => rate / (1 - rate))));

/** The delta method: each unit's influence is its share of the numerators less its share of the denominators. */
function logZStandardError(counters: Counters, levels: readonly LevelTotals[]): number {
  const pairs = levels.slice(0, -1);
  const influences: number[] = [];
  for (let first = 0; first < counters.swaps.length; first += levels.length) {
    if (counters.swaps[first] === 0) continue;
    const share = (name: 'bridgeUp' | 'bridgeDown', n: number): number =>
      Math.exp(counters[name][first + n] - pairs[n][name]);
    influences.push(sum(pairs.map((_, n) => share('bridgeUp', n) - share('bridgeDown', n))));
  }
  const units = influences.length;
  return units < 2 ? Number.NaN : Math.sqrt((sum(influences.map((value) => value ** 2)) * units) / (units - 1));
}

/** `offsets` are the guesses at each pair's log ratio that the counters were taken about. Any guess gives a valid ratio. */
export function ladderStatistics(counters: Counters, offsets: readonly number[]): LadderStatistics {
  const levels = levelTotals(counters, offsets.length + 1);
  const pairs = levels.slice(0, -1);
  const rejection = pairs.map(({ swaps, acceptedSwaps }) => (swaps > 0 ? Math.max(1 - acceptedSwaps / swaps, 0) : 0));
  const logRatios = pairs.map(({ bridgeUp, bridgeDown }, n) =>
    Math.min(bridgeUp, bridgeDown) > LOG_ZERO / 2 ? offsets[n] + bridgeUp - bridgeDown : Number.NaN,
  );
  const estimate = sum(logRatios);
  return {
    levels,
    rejection,
    barrier: sum(rejection),
    roundTrips: levels[0].roundTrips,
    logRatios,
    logZ: Number.isFinite(estimate) ? { estimate, standardError: logZStandardError(counters, levels) } : null,
    oneWayLogZ: {
      up: sum(pairs.map(({ forward, swaps }, n) => offsets[n] + forward - Math.log(swaps))),
      // A move down never sees the part of the lower level that lies outside the upper level's support.
      down: sum(pairs.map(({ backward, finiteUps }, n) => offsets[n] - backward + Math.log(finiteUps))),
    },
  };
}
