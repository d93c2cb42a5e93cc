/** An explorer moves a state within its level, and leaves that level's density invariant. */

import { type Item, type RandomStream, type Tensor, valueAndGrad } from '../compiler/index.js';
import { tf } from '../compiler/tf.js';
import type { Level, TargetCache } from '../paths/path.js';

/** One level's settings. They are inputs of the kernel, so tuning them needs no new code. */
export interface Tuning {
  readonly stepSize: number;
  /** The longest trajectory, as step size × steps. */
  readonly duration: number;
  /** The width of each coordinate: the square root of the diagonal of the inverse metric. */
  readonly scales: Float64Array;
}

export type Point = { z: Tensor; logDensity: Tensor; gradient: Tensor; cache?: TargetCache };

/** A log density. One that keeps caches makes its own points, and is told of the one at which a move ends. */
export interface Density {
  (z: Tensor): Tensor;
  pointAt?(z: Tensor): Point;
  keep?(point: Point): void;
}

export function pointAt(logDensity: Density, z: Tensor): Point {
  if (logDensity.pointAt) return logDensity.pointAt(z);
  const { value, grad } = valueAndGrad(logDensity)(z);
  return { z, logDensity: value, gradient: grad };
}

export interface Move {
  readonly logDensity: Density;
  readonly tuning: Record<keyof Tuning, Tensor>;
  readonly random: RandomStream;
  /** In (0, 1), and the same for every row of a scan, so that rows which run in step take equally long. */
  readonly jitter: Tensor;
  /** On a ladder, for an explorer that reads its path's inputs. */
  readonly place?: { readonly item: Item; readonly level: Level };
}

/** What an explorer counts. A jump is a squared distance in the metric; a short one has a jitter below ½. */
export const MOVE_COUNTS = [
  'moves',
  'acceptedMoves',
  'divergences',
  'invalidProposals',
  'invalidGradients',
  'shortMoves',
  'shortJumps',
  'longJumps',
] as const;

export type MoveCounts<T> = Record<(typeof MOVE_COUNTS)[number], T>;

export const noMoves = () => Object.fromEntries(MOVE_COUNTS.map((name) => [name, tf.scalar(0)])) as MoveCounts<Tensor>;

export interface Explored {
  readonly state: Tensor;
  readonly counts: MoveCounts<Tensor>;
  /** A point where the density or its gradient was invalid, if any was. */
  readonly offender: Tensor;
  /** Of the momentum that the last move ended with, if moves have one. */
  readonly kineticEnergy?: Tensor;
}

export interface Explorer {
  readonly initial: Omit<Tuning, 'scales'>;
  /** If not, the initial settings and a unit metric are kept. */
  readonly isTuned: boolean;
  explore(z: Tensor, move: Move): Explored;
  /** The mean number of times that one chain evaluates its density in a scan, its starting point included. */
  evaluations(tuning: Omit<Tuning, 'scales'>): number;
}
