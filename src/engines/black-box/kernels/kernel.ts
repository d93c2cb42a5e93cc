/** A kernel is the path and the explorer of a black box. It is built from plain data, so any thread can build it. */
import type { BlackBoxPath, Level, Point, Walk } from '../../../explorers/black-box/walk.js';
import type { LinearDesign } from '../../../paths/linear.js';
import type { SubsetDesign } from '../../../paths/subsampled.js';
import type { BoundedMixture } from '../../../references/bounded.js';
import type { Gaussian } from '../../../references/gaussians.js';
import type { Eventually } from '../../../targets/black-box/target.js';

/** Proposals between models. */
export interface JumpDesign {
  /** For each model, the approximation of its posterior and the chance of proposing it. */
  readonly gaussians: readonly Gaussian[];
  readonly shares: readonly number[];
  /** Of the Student's t that takes the Gaussian's place; 0 keeps the Gaussian. */
  readonly df: number;
  /** A jump goes to any other model with equal chance, and `shares` are only the reference's. */
  readonly isUniform: boolean;
}

/** The tolerance at position s is least + scale·(1/s − 1). */
export interface ToleranceDesign {
  readonly least: number;
  readonly scale: number;
  readonly rounds: number;
  readonly isSlow: boolean;
}

/** A swap that moves the reference's draws, on a ladder of two levels. */
export interface Transport {
  /** The id of its kind. */
  readonly kind: string;
  readonly architecture: unknown;
  readonly weights: Float64Array;
}

/** All that a kernel is built from. It is replaced, never changed. A target needs at most one of the last three parts. */
export interface Design {
  readonly explorer: 'slice' | 'walk';
  /** Sweeps in a scan. */
  readonly moves: number;
  /** As in a `LinearDesign`. */
  readonly varianceRatio: number;
  /** The levels are π^s, with no reference, so none may be at 0. Custom states and simulators ignore this. */
  readonly isPowerPath?: boolean;
  /** The levels differ in their rows, and not in a power. A point then knows only its own level's likelihood. */
  readonly subsets?: SubsetDesign;
  readonly linear?: LinearDesign;
  /** It is mixed into the reference of `linear`. */
  readonly bounded?: BoundedMixture;
  readonly transport?: Transport;
  /**
   * Set on a ladder of two levels, which independent proposals renew. The explorer is then `componentWalk`, and this is
   * the log of target over reference above which it moves in every scan.
   */
  readonly walkThreshold?: number;
  readonly jumps?: JumpDesign;
  readonly tolerances?: ToleranceDesign;
}

export interface Kernel<State = unknown> extends BlackBoxPath<State> {
  /** The move of a level at 0: a fresh draw of the reference. `from` is absent at the very start. */
  refresh(walk: Walk<State>, from?: Point<State>): Eventually<Point<State>>;
  /** One sweep, which leaves the walk's level invariant. */
  sweep(walk: Walk<State>, from: Point<State>): Eventually<Point<State>>;
  /** A move that the warmer chain makes before each swap. */
  beforeSwap?(walk: Walk<State>, from: Point<State>): Eventually<Point<State>>;
  /** New widths, from the mean over a round's sweeps of each number that the explorer measured. */
  tuned(level: Level, signals: readonly number[]): readonly number[];
}

/** A weight of 0 gives 0 whatever the density. */
export const tempered = (weight: number, logDensity: number): number => (weight > 0 ? weight * logDensity : 0);

export const logTarget = ({ logPrior, logLikelihood }: Point<unknown>): number => logPrior + logLikelihood;

/** For sorting: first come the points at which the target is furthest above the reference. */
export const byPotential = (a: Point, b: Point): number =>
  logTarget(b) - b.logReference - logTarget(a) + a.logReference;

/** The linear path from a reference, the powers of the target, or its subsets. */
export function pathDensity({ isPowerPath, subsets }: Design): Kernel['logDensity'] {
  if (subsets) return logTarget;
  if (isPowerPath) return (point, s) => tempered(s, logTarget(point));
  return (point, s) => tempered(1 - s, point.logReference) + tempered(s, logTarget(point));
}

/** log target − log reference, which a level's position multiplies in its log density. */
export const potentialOf = (path: BlackBoxPath, point: Point): number =>
  logTarget(point) === -Infinity ? -Infinity : path.logDensity(point, 1) - path.logDensity(point, 0);
