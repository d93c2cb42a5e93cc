/** How long a run is when the user does not say, and the warnings for one that ends too soon. */
import { ESS_LIMIT } from '../diagnostics/draw-warnings.js';
import type { Warning } from '../diagnostics/results.js';

const FIRST_CHECK_DRAWS = 32_000;
/** A run is at most half as long again as it must be. */
const GROWTH = 1.5;
/** Shares of the first check at which a costly run is also looked at. */
const EARLY_CHECKS = [0.2, 0.3, 0.45, 0.67];
/** R-hat needs about this many scans however few the copies are, so a costly run's checks begin no later. */
const COSTLY_FIRST_CHECK = 200;
const CAP_FACTOR = 100;
const SHARD_FACTOR = 10;

/** Enough for every diagnostic to be defined, however soon time runs out. */
export const LEAST_DRAWS = 8;

const rounded = (count: number): number => Number(count.toPrecision(2));

const firstCheck = (copies: number): number => rounded(Math.min(4000, Math.max(200, FIRST_CHECK_DRAWS / copies)));

/** How many times the usual length a run may need. */
const demand = (ess: number): number => Math.max(1, ess / ESS_LIMIT);

/** The scans after which the diagnostics are looked at. They do not depend on timing, so neither does the result. */
export function lengthsToCheck(
  copies: number,
  thin: number,
  isCostly = false,
  ess = ESS_LIMIT,
  growth = GROWTH,
): number[] {
  const cap = rounded(CAP_FACTOR * firstCheck(copies) * demand(ess));
  const early = isCostly || ess < ESS_LIMIT ? EARLY_CHECKS.map((share) => rounded(share * firstCheck(copies))) : [];
  while (isCostly && growth === GROWTH && early[0] > 1.2 * COSTLY_FIRST_CHECK) {
    early.unshift(Math.max(rounded(early[0] / GROWTH), COSTLY_FIRST_CHECK));
  }
  const [draws, first] = growth === GROWTH ? [early, firstCheck(copies)] : [[], early[0] ?? firstCheck(copies)];
  for (let count = first; count < cap / 1.2; count = rounded(count * growth)) draws.push(count);
  return [...draws, cap].map((count) => count * thin);
}

/** Shards cannot look at each other's draws, so their length is fixed beforehand. */
export const shardLength = (copies: number, thin: number, ess = ESS_LIMIT): number =>
  rounded(SHARD_FACTOR * firstCheck(copies) * demand(ess)) * thin;

export type Shortfall = 'time' | 'cap' | 'room' | 'unfinished';

export function shortfallWarning(shortfall: Shortfall, scans: number): Warning {
  const messages: Record<Shortfall, string> = {
    time: `--max-seconds ended the run early, at ${scans} scans; gept resume goes on with it.`,
    cap: `The diagnostics were not met within the cap of ${scans} scans; see the other warnings, or ask for more --scans.`,
    room: `The diagnostics were not met at ${scans} scans, and there is no room for more draws; make room, or use --thin.`,
    unfinished: `The run is not finished: this is its checkpoint at ${scans} scans. If it has stopped, use gept resume.`,
  };
  return { code: shortfall === 'unfinished' ? 'unfinished' : 'stopped-short', message: messages[shortfall] };
}
