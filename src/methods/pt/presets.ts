/** The settings of Zhang, Potapchik, Doucet, Dau and Syed, "Generalised Parallel Tempering". */

import { range } from '../../compiler/graph/shape.js';
import type { HamiltonianOptions } from '../../explorers/hamiltonian.js';
import type { MethodOptions } from '../method.js';

export interface Preset {
  readonly explorer: HamiltonianOptions;
  readonly chains: number;
  /** Rounds in which the schedule is tuned. */
  readonly tuningRounds: number;
}

export const presets: Record<NonNullable<MethodOptions['preset']>, Preset> = {
  paper: { explorer: { moves: 5, leapfrogs: 2, stepSize: 0.03 }, chains: 30, tuningRounds: 10 },
  'paper-flow': { explorer: { moves: 1, leapfrogs: 1, stepSize: 1 }, chains: 6, tuningRounds: 0 },
};

/** Each tuning round discards some scans, then counts rejections over the rest. */
export const PAPER_ROUND = { discarded: 100, counted: 500 };

export const paperLinearSchedule = (chains: number): number[] => range(chains).map((n) => n / (chains - 1));

/** 1 − s = (1 + (n/(N − 1))·(0.01 − 1))³ below the target's level N. */
export function paperDiffusionSchedule(chains: number): number[] {
  const below = range(chains - 1).map((n) => 1 - (1 - (0.99 * n) / Math.max(chains - 2, 1)) ** 3);
  return [...below, 1];
}
