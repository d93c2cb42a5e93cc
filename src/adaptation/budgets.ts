/** How long the warm-up's rounds are. A black box gets far fewer, as each of its evaluations is dear. */

import { predictedRoundTripRate } from '../diagnostics/ladder.js';
import { DEFAULT_COPIES } from '../engines/black-box/engine.js';
import type { CompiledRun } from '../engines/compiled/engine.js';
import type { LadderRun } from '../engines/engine.js';
import { clamp } from '../numbers.js';
import type { Target } from '../targets/target.js';
import type { Lengths } from './rounds.js';
import { MODES } from './search/state.js';

export interface Budget {
  /** Of the first ladder; the most while the reference is wide; and the most on the first fitted one. */
  readonly chains: { readonly first: number; readonly mostWide: number; readonly fitted: number };
  /** Rounds that tune a path, and the one that then gathers draws to fit the next. */
  readonly wide: Lengths;
  readonly widePool: Lengths;
  readonly refit: Lengths;
  readonly refitPool: Lengths;
  readonly mostFits: number;
  readonly tuning: Lengths;
  /** A round of the fitted ladder; the burn-in of the leg to the prior, in scans for each level; and its scans after that. */
  readonly leg: { readonly pool: Lengths; readonly crossings: number; readonly looks: Lengths };
  /** After a method has moved the levels. */
  readonly retuning: Lengths;
  readonly settling: Lengths;
}

/** The share of the full effort that a compiled density can afford, but at least `least`. */
export const affordable =
  (least: number) =>
  ({ engine }: CompiledRun): number =>
    Math.max(engine.affordable, least);

/** How many times longer than usual a round must be for a replica to cross the ladder a few times. */
function slowness({ engine }: LadderRun): number {
  const { barrier, chains } = engine.ladder.state.rounds.at(-1) ?? { barrier: 0, chains: 2 };
  const rate = predictedRoundTripRate(new Array(chains - 1).fill(barrier / (chains - 1)));
  return clamp(1 / (16 * rate), 1, 4);
}

export const fullEffort = (run: CompiledRun): number => affordable(1 / 4)(run) * slowness(run);

export const COMPILED: Budget = {
  chains: { first: 8, mostWide: 32, fitted: 8 },
  wide: { scans: [4, 4, 8, 8, 16, 32, 64], effort: affordable(1 / 16) },
  widePool: { scans: [256], effort: affordable(1 / 16) },
  refit: { scans: [4, 8, 16], effort: fullEffort },
  refitPool: { scans: [128], effort: fullEffort },
  mostFits: 6,
  tuning: { scans: [4, 8, 16, 32, 128], effort: fullEffort },
  leg: { pool: { scans: [64], effort: fullEffort }, crossings: 6, looks: { scans: [96], effort: affordable(1 / 8) } },
  retuning: { scans: [4, 8, 16, 32], effort: fullEffort },
  settling: { scans: [128], effort: fullEffort },
};

/** A fit needs draws in proportion to the dimension, and to the number of modes. */
const poolEffort = ({ engine, state }: LadderRun): number =>
  clamp((engine.target.dim * Math.sqrt(state.of(MODES).modes.length || 1)) / 3, 1, 8) *
  (engine.settings.explorer === 'walk' ? 4 : 1);

/** Copies that began as one need time to drift apart. */
export const blackBoxSettling = (scans: number): Lengths => ({
  scans: [scans],
  effort: ({ engine }) => (engine.ladder.copies > DEFAULT_COPIES ? 4 : 1),
});

export const BLACK_BOX: Budget = {
  chains: { first: 6, mostWide: 24, fitted: 4 },
  wide: { scans: [4, 4, 4, 8] },
  // This ladder is long and dear, and the next fit will make up for a small pool.
  widePool: { scans: [24], effort: (run) => Math.sqrt(poolEffort(run)) },
  refit: { scans: [4, 8], effort: slowness },
  refitPool: { scans: [48], effort: poolEffort },
  mostFits: 4,
  tuning: { scans: [4, 8, 16], effort: slowness },
  leg: { pool: { scans: [16] }, crossings: 2, looks: { scans: [12] } },
  retuning: { scans: [4, 8, 16] },
  settling: blackBoxSettling(8),
};

export const budgetFor = ({ kind }: Target): Budget => (kind === 'compiled' ? COMPILED : BLACK_BOX);
