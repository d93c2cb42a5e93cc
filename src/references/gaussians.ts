/** Gaussians and their mixtures, on the host and inside kernels. */

import { range } from '../compiler/graph/shape.js';
import { type Item, type RandomStream, type Tensor, tf } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';
import { packedInput } from '../compiler/inputs.js';
import { applyFactor, type Coordinates, fromTarget, inverseFactor, isDense, logDeterminant } from './coordinates.js';

/** N(shift, factor·factorᵀ): the law of x when z is standard normal. */
export type Gaussian = Coordinates;

/** The components are all diagonal or all dense. The weights may sum to less than 1. */
export interface GaussianMixture {
  readonly weights: readonly number[];
  readonly components: readonly Gaussian[];
}

export const HALF_LOG_TWO_PI = 0.5 * Math.log(2 * Math.PI);

/** The log density at the mean. */
export const logHeight = (gaussian: Gaussian): number =>
  -logDeterminant(gaussian) - gaussian.shift.length * HALF_LOG_TWO_PI;

/** The squared Mahalanobis distance from the mean. `work` saves an allocation. */
export function squaredDistance(gaussian: Gaussian, x: ArrayLike<number>, work?: Float64Array<ArrayBuffer>): number {
  const z = fromTarget(gaussian, x, work);
  let sum = 0;
  for (let i = 0; i < z.length; i++) sum += z[i] * z[i];
  return sum;
}

/** log Σ_k exp(logHeights[k] − ½·squaredDistances[k]). */
export const mixtureLogDensity = (logHeights: Tensor, squaredDistances: Tensor): Tensor =>
  tf.logSumExp(logHeights.sub(squaredDistances.mul(0.5)));

/** A Gaussian's own coordinates, inside a kernel. */
export interface Frame {
  readonly centre: Tensor;
  /** Of `place`. */
  readonly logDeterminant: Tensor;
  /** To where the Gaussian is N(0, I). */
  whiten(z: Tensor): Tensor;
  place(u: Tensor): Tensor;
}

/** One row of a table, by a traced index. */
export const rowOf = (table: Tensor, index: Tensor): Tensor => table.gather(index.toInt().reshape([1])).squeeze([0]);

/** Its tables have `paddedCount` rows, of which the spare ones have no weight. */
export interface TracedMixture {
  /** Of each component, with its weight. */
  readonly logHeights: Tensor;
  squaredDistances(z: Tensor): Tensor;
  /** The component whose share of [0, Σ weights) holds `choice`. */
  choose(choice: Tensor): Tensor;
  /** That of a component, made `width` times as wide. */
  frame(index: Tensor, width?: Tensor | number): Frame;
  logDensity(z: Tensor): Tensor;
  /** A draw of the component that `choose` gives. */
  draw(choice: Tensor, random: RandomStream): Tensor;
}

/** Few distinct sizes, so that a refitted mixture seldom needs new code. */
export const paddedCount = (count: number): number =>
  count <= 8 ? 2 ** Math.ceil(Math.log2(count)) : 8 * Math.ceil(count / 8);

const NO_WEIGHT = -1e30;

export function tracedMixture({ weights, components }: GaussianMixture): WithInputs & {
  bind(item: Item): TracedMixture;
} {
  const dim = components[0].shift.length;
  const count = paddedCount(components.length);
  const dense = isDense(components[0]);
  const factorShape = dense ? [count, dim, dim] : [count, dim];
  const padded = range(count).map((k) => components[k] ?? components[0]);
  const stacked = (part: (component: Gaussian) => Float64Array): number[] => padded.flatMap((c) => [...part(c)]);
  const input = packedInput(
    'mixture',
    {
      logHeights: [count],
      logDeterminants: [count],
      starts: [count],
      means: [count, dim],
      factors: factorShape,
      inverses: factorShape,
    },
    {
      logHeights: padded.map((component, k) => (weights[k] ? Math.log(weights[k]) + logHeight(component) : NO_WEIGHT)),
      logDeterminants: padded.map(logDeterminant),
      starts: range(count).map((k) => (k < weights.length ? weights.slice(0, k).reduce((a, b) => a + b, 0) : 2)),
      means: stacked(({ shift }) => shift),
      factors: stacked(({ factor }) => factor),
      inverses: stacked(inverseFactor),
    },
  );
  return {
    inputs: input.inputs,
    bind(item) {
      const { logHeights, logDeterminants, starts, means, factors, inverses } = input.read(item);
      const squaredDistances = (z: Tensor): Tensor => {
        const offsets = z.sub(means);
        const whitened = dense ? tf.matMul(inverses, offsets.expandDims(2)).squeeze([2]) : offsets.mul(inverses);
        return whitened.square().sum(1);
      };
      const choose = (choice: Tensor): Tensor => starts.lessEqual(choice).toFloat().sum().sub(1);
      const frame = (index: Tensor, width: Tensor | number = 1): Frame => ({
        centre: rowOf(means, index),
        logDeterminant: rowOf(logDeterminants, index).add(tf.log(width).mul(dim)),
        whiten: (z) => applyFactor(rowOf(inverses, index), z.sub(rowOf(means, index))).mul(tf.div(1, width)),
        place: (u) => applyFactor(rowOf(factors, index), u.mul(width)).add(rowOf(means, index)),
      });
      return {
        logHeights,
        squaredDistances,
        choose,
        frame,
        logDensity: (z) => mixtureLogDensity(logHeights, squaredDistances(z)),
        draw: (choice, random) => frame(choose(choice)).place(random.normal([dim])),
      };
    },
  };
}
