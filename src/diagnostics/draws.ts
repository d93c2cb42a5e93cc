/** Draws as they are read for summaries, plots and files, wherever they are held. */
import { sizeOf } from '../compiler/graph/shape.js';
import type { Circle } from '../targets/supports.js';
import type { Variable } from '../targets/target.js';

/** What a draw holds: a value for each of `names`, then one for each of `stats`. */
export interface DrawLayout {
  readonly variables: readonly Variable[];
  readonly names: readonly string[];
  /** `lp` is the log density. `logWeight`, up to a constant, makes the draws weighted. Others describe the moves. */
  readonly stats: readonly string[];
}

/** Consecutive draws of every copy. Column c of draw t of copy k is values[(c·draws + t)·copies + k]. */
export interface DrawBlock {
  readonly draws: number;
  readonly values: Float64Array;
}

/** All the draws of a run, which may not fit in memory. */
export interface DrawSource extends DrawLayout {
  readonly copies: number;
  /** Draws in each copy. */
  readonly length: number;
  /** `count` draws of one column from draw `first` on. Draw t of copy k is at t·copies + k. */
  read(column: number, first: number, count: number): Float64Array;
}

/** What a model generates from some of a run's draws: every `stride`-th of the first copies, or a resample if they are weighted. */
export interface GeneratedDraws {
  readonly logLikelihoods: readonly Variable[];
  readonly predictions: readonly Variable[];
  readonly chains: number;
  /** Draws in each chain. */
  readonly length: number;
  readonly stride: number;
  readonly batchLength: number;
  /** Element c of draw `first` + t of chain k is values[(c·batchLength + t)·chains + k], until the next batch. */
  batches(): AsyncIterable<{ first: number; count: number; values: Float64Array }>;
}

/** Data that a model explains, and draws of data like it from the posterior predictive distribution. */
export interface Replicates {
  readonly name: string;
  readonly observed: ArrayLike<number>;
  readonly draws: readonly Float64Array[];
}

/** For each element of the variables, its range if it is periodic. */
export const circlesOf = (variables: readonly Variable[]): (Circle | undefined)[] =>
  variables.flatMap(({ shape, circles }) => circles ?? new Array(sizeOf(shape)).fill(undefined));
