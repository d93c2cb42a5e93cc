/** What a model works out from its draws once the run is over, to check it and to compare it with others. */
import type { RandomStream, Tensor } from '../compiler/index.js';
import type { Random } from './black-box/target.js';
import type { Variable } from './common.js';

/** Data that a model explains, in row-major order. */
export interface Observed extends Variable {
  readonly values: ArrayLike<number>;
}

interface GeneratedLayout {
  /** Each element is the log likelihood of one observation. */
  readonly logLikelihoods: readonly Variable[];
  /** Quantities with random numbers of their own, such as replicates of the data. */
  readonly predictions: readonly Variable[];
}

/**
 * Both forms take one draw, as the values of the target's `names`, and give the elements of `logLikelihoods` and then
 * those of `predictions`, end to end. One is traced and compiled, and the other is ordinary code.
 */
export type Generated = GeneratedLayout &
  (
    | { traced(draw: Tensor, random: RandomStream): Tensor }
    | { plain(draw: Float64Array, random: Random): ArrayLike<number> }
  );
