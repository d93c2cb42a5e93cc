/** What batching asks of an array library. TensorFlow.js computes these operations, and the exporters write them down. */
import type { ElementwiseOp, NodeOf, Shape } from '../../graph/index.js';

/** The length of the one axis that an exported model leaves open. */
export const FREE = -1;

export interface Shaped {
  readonly shape: Shape;
  readonly dtype: string;
}

/** The graph's operations, and the cast of a truth value. Comparisons give `bool`, and `select` takes it. */
export type ArrayFunction = Exclude<ElementwiseOp, 'stopGradient'> | 'toReal';

export interface ArrayLibrary<A extends Shaped> {
  constant(node: NodeOf<'constant'>): A;
  /** The operands broadcast by NumPy's rule. */
  elementwise(fn: ArrayFunction, operands: readonly A[]): A;
  reshape(x: A, shape: Shape): A;
  /** Repeats axes of length 1, to reach `shape`. */
  broadcast(x: A, shape: Shape): A;
  transpose(x: A, order: readonly number[]): A;
  /** `length` consecutive entries along an axis. */
  slice(x: A, axis: number, start: number, length: number): A;
  /** The entries at fixed positions along an axis. */
  take(x: A, axis: number, positions: readonly number[]): A;
  concat(parts: readonly A[], axis: number): A;
  /** The axes stay, with length 1. */
  reduce(reducer: 'sum' | 'max', x: A, axes: readonly number[]): A;
  /** [b, i, k] × [b, k, j]. */
  matmul(a: A, b: A): A;
  /** Entries of a table [b, n, w] at reals [b, m] in [0, n), giving [b, m, w]. */
  gather(table: A, indices: A): A;
  /** The adjoint of `gather`. A library without it gets a product with a one-hot matrix. */
  scatterAdd?(updates: A, indices: A, length: number): A;
  /** The largest entry, read now: how long a loop of varying length must run. */
  largest(x: A): number;
  /** Frees the arrays that `compute` makes, but for its result. */
  tidy(compute: () => A): A;
  free(x: A): void;
}

/** The length of several axes merged into one. */
export const merged = (...lengths: readonly number[]): number =>
  lengths.includes(FREE) ? FREE : lengths.reduce((size, length) => size * length, 1);
