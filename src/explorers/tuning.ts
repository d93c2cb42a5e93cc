/** Tunes each level's step size, trajectory length and metric from what the last round recorded. */
import { clamp } from '../numbers.js';
import type { MoveCounts, Tuning } from './explorer.js';

const TARGET_ACCEPTANCE = 0.85;
export const MAX_LEAPFROGS = 128;
/** How much further, in squared distance, the longer half of the trajectories must go. They cost 3 times as much. */
const WORTHWHILE_JUMP_RATIO = 2.2;
/** About the duration that suits a Gaussian. Lower levels get no more than this or than the target's. */
const GAUSSIAN_DURATION = 4.5;

/** Sums over the points seen at one level, for each coordinate. */
export interface Moments {
  count: number;
  readonly z: Float64Array;
  readonly squaredZ: Float64Array;
  readonly squaredGradient: Float64Array;
}

/**
 * 1/√E[g²] is the width of one mode, however far apart the modes are. Where the density is flat between hard edges it
 * is infinite, so it is bounded by the spread of the points.
 */
export function tuneScales(tuning: Tuning, { count, z, squaredZ, squaredGradient }: Moments): Tuning {
  if (count === 0) return tuning;
  const scales = tuning.scales.map((previous, i) => {
    const spread = Math.sqrt(Math.max(squaredZ[i] / count - (z[i] / count) ** 2, 0));
    const width = Math.min(Math.sqrt(count / squaredGradient[i]), 2 * (spread || previous));
    return width > 0 && Number.isFinite(width) ? width : previous;
  });
  return { ...tuning, scales };
}

/** Rejection grows as the square of a small step size. */
export function tunedStepSize(stepSize: number, { moves, acceptedMoves }: MoveCounts<number>): number {
  const acceptance = acceptedMoves / moves;
  if (acceptance < 0.5) return stepSize * Math.max(acceptance, 0.1);
  return Math.min(stepSize * Math.min(((1 - TARGET_ACCEPTANCE) / (1 - acceptance)) ** 0.35, 2), 2);
}

function tunedDuration(duration: number, { moves, shortMoves, shortJumps, longJumps }: MoveCounts<number>): number {
  const ratio = longJumps / (moves - shortMoves) / (shortJumps / shortMoves);
  return Number.isFinite(ratio) ? duration * clamp(Math.sqrt(ratio / WORTHWHILE_JUMP_RATIO), 0.7, 1.6) : duration;
}

/** Level 0 makes no moves. It takes level 1's settings, for the sake of levels that are later put between them. */
export function tuneTrajectories(levels: readonly Tuning[], counts: readonly MoveCounts<number>[]): Tuning[] {
  const top = levels.length - 1;
  const longest = Math.max(GAUSSIAN_DURATION, tunedDuration(levels[top].duration, counts[top]));
  return levels.map(({ scales }, level) => {
    const moving = clamp(level, 1, top);
    if (counts[moving].moves === 0) return levels[level];
    const stepSize = tunedStepSize(levels[moving].stepSize, counts[moving]);
    const duration = clamp(tunedDuration(levels[moving].duration, counts[moving]), 2, longest);
    return { scales, stepSize, duration: Math.min(duration, MAX_LEAPFROGS * stepSize) };
  });
}

/** The settings at a fractional level, between those of its neighbours. */
export function interpolateTuning(levels: readonly Tuning[], at: number): Tuning {
  const [below, above] = [levels[Math.floor(at)], levels[Math.ceil(at)]];
  const between = (a: number, b: number): number => a * (b / a) ** (at % 1);
  return {
    stepSize: between(below.stepSize, above.stepSize),
    duration: between(below.duration, above.duration),
    scales: below.scales.map((scale, i) => between(scale, above.scales[i])),
  };
}
