/** What can look wrong in a ladder, each with its remedy. */

import type { MoveCounts } from '../explorers/explorer.js';
import { sum } from '../numbers.js';
import { MAY_REJECT, ONLY_IN_FLOAT32 } from '../targets/overflow.js';
import type { LadderStatistics } from './ladder.js';
import type { Warning } from './results.js';

export interface LadderEvidence {
  readonly statistics: LadderStatistics;
  readonly copies: number;
  readonly scans: number;
  /** The first point where the density or its gradient was invalid, by parameter name. Overflow does not count. */
  readonly offender: string | null;
}

/** Below this, the draws have been renewed from the reference too seldom to weigh the modes. */
const fewestRoundTrips = (copies: number): number => Math.max(100, copies);

/** A run whose length is left to gept goes well past the point where it would be warned about. */
export const hasEnoughRoundTrips = (roundTrips: number, copies: number): boolean =>
  roundTrips >= 4 * fewestRoundTrips(copies);

const BOTTLENECK_REJECTION = 0.95;
const TOLERABLE_FAULTS = 0.001;
const TOLERABLE_DIVERGENCES = 0.005;
/** One-way estimates are biased by a little even on a sound ladder, because their weights have heavy tails. */
const TOLERABLE_LOG_Z_GAP = 1;

const percent = (share: number): string => `${Number((100 * share).toPrecision(share > 0.99 ? 4 : 2))}%`;

/** For each warning's code, its message if the evidence calls for it. */
export type Checks<Evidence> = Record<string, (evidence: Evidence) => string | false>;

export const warningsOf = <Evidence>(checks: Checks<Evidence>, evidence: Evidence): Warning[] =>
  Object.entries(checks).flatMap(([code, check]) => {
    const message = check(evidence);
    return message ? [{ code, message }] : [];
  });

/** The last level is the target's. */
interface MoveEvidence extends Pick<LadderEvidence, 'offender'> {
  readonly levels: readonly (MoveCounts<number> & { readonly invalidSwaps?: number })[];
}

const moveChecks: Checks<MoveEvidence> = {
  divergences: ({ levels }) => {
    const { divergences, moves } = levels[levels.length - 1];
    return (
      divergences > TOLERABLE_DIVERGENCES * moves &&
      `${percent(divergences / moves)} of the moves at the target diverged, so a narrow region such as the neck of a ` +
        'funnel may be under-sampled. Reparameterise it, for example by writing a hierarchical model in non-centred form.'
    );
  },

  'nan-density': ({ levels, offender }) => {
    const count = sum(levels.map(({ invalidProposals, invalidSwaps = 0 }) => invalidProposals + invalidSwaps));
    const { invalidProposals, moves } = levels[levels.length - 1];
    const isNearDraws = invalidProposals > TOLERABLE_FAULTS * moves;
    if (offender?.endsWith(MAY_REJECT) && !isNearDraws) return false;
    if (offender?.endsWith(ONLY_IN_FLOAT32)) {
      return (
        isNearDraws &&
        `Rounding made the log density NaN at ${count} proposals, first at ${offender}. They were rejected, so mass there ` +
          'is missing. Use --precision f64.'
      );
    }
    return (
      count > 0 &&
      offender !== null &&
      `The log density was NaN or +Infinity at ${count} proposals, first at ${offender}. They were rejected, as if the ` +
        'density were 0 there. If that is meant, give the parameter a support or return -Infinity; if not, mend the density.'
    );
  },

  'nan-gradient': ({ levels, offender }) => {
    const count = sum(levels.map(({ invalidGradients }) => invalidGradients));
    return (
      count > 0 &&
      offender?.endsWith(ONLY_IN_FLOAT32) === false &&
      `The gradient was not finite at ${count} points where the density was, first at ${offender}. The draws are ` +
        'still exact, but mix slowly there. Look for a square root, logarithm or division in the unused branch of a tf.where.'
    );
  },
};

const checks: Checks<LadderEvidence> = {
  'few-round-trips': ({ statistics: { roundTrips }, copies, scans }) => {
    const needed = fewestRoundTrips(copies);
    const remedy =
      roundTrips >= 10
        ? `Run about ${Math.ceil(Number(((2 * scans * needed) / roundTrips).toPrecision(2)))} scans`
        : 'Run many more scans';
    return (
      roundTrips < needed &&
      `Only ${roundTrips} round ${roundTrips === 1 ? 'trip was' : 'trips were'} made between the reference and the target, so modes may be missing or ` +
        `wrongly weighted. ${remedy}, or leave --scans and --chains to gept.`
    );
  },

  bottleneck: ({ statistics: { rejection, roundTrips }, copies }) => {
    const worst = Math.max(...rejection);
    const pair = rejection.indexOf(worst);
    return (
      worst > BOTTLENECK_REJECTION &&
      !hasEnoughRoundTrips(roundTrips, copies) &&
      `Levels ${pair} and ${pair + 1} reject ${percent(worst)} of their swaps, which nearly cuts the ladder in two. ` +
        `Use more chains (--chains ${2 * (rejection.length + 1)}, or leave it to gept), or a learned swap.`
    );
  },

  'log-z-disagreement': ({ statistics: { logZ, oneWayLogZ, levels } }) => {
    const { up, down } = oneWayLogZ;
    const hasIdlePair = levels.slice(0, -1).some(({ swaps }) => swaps === 0);
    return (
      !hasIdlePair &&
      Math.abs(up - down) > TOLERABLE_LOG_Z_GAP + 4 * (logZ?.standardError || 0) &&
      `Log Z is ${up.toFixed(2)} from the swaps up and ${down.toFixed(2)} from the swaps down, so neighbouring levels ` +
        'overlap too little for its error to be trusted. Use more chains, or more scans.'
    );
  },
};

/** Those that concern only the moves within levels. */
export const moveWarnings = (evidence: MoveEvidence): Warning[] => warningsOf(moveChecks, evidence);

export const ladderWarnings = (evidence: LadderEvidence): Warning[] => [
  ...warningsOf(checks, evidence),
  ...moveWarnings({ levels: evidence.statistics.levels, offender: evidence.offender }),
];
