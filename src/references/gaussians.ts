/** Gaussians, and mixtures inside kernels. */

import { range } from '../compiler/graph/shape.js';
import { type Item, type RandomStream, type Tensor, tf } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';
import { packedInput } from '../compiler/inputs.js';
import { type Component, logHeight, type Mixture, mapsOf } from './components.js';
import { applyFactor, type Coordinates, fromTarget, isDense, logDeterminant } from './coordinates.js';
import { LIGHTEST_TAIL, plainShape, type Shape, scaleCount, shapeRows, TracedShape } from './shapes.js';

export { HALF_LOG_TWO_PI, logHeight } from './components.js';

import { sum } from '../numbers.js';

/** N(shift, factor·factorᵀ): the law of x when z is standard normal. */
export type Gaussian = Coordinates;

export type GaussianMixture = Mixture;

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

/** A component's own coordinates, inside a kernel. */
export interface Frame {
  readonly centre: Tensor;
  /** Of the linear part of `place`. */
  readonly logDeterminant: Tensor;
  /** That of the rest, at u. Only a funnel has this. */
  logStretch?(u: Tensor): Tensor;
  /** To where the component's entries are independent, with a width of 1. */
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
  /** The log of each component's weight times its density. */
  logTerms(z: Tensor): Tensor;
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

/** Gives every component a shape with as many scales, if any has one. A Gaussian gets the lightest tails. */
function shapedAlike(components: readonly Component[]): { components: readonly Component[]; scales?: number } {
  if (!components.some(({ shape }) => shape)) return { components };
  const scales = Math.max(...components.map(({ shape }) => (shape ? scaleCount(shape) : 0)));
  const alike = components.map(({ shift, factor, shape = plainShape(shift.length, LIGHTEST_TAIL) }) => {
    const flares = new Float64Array(scales * shift.length);
    flares.set(shape.flares);
    return { shift, factor, shape: { ...shape, flares } };
  });
  return { components: alike, scales };
}

export function tracedMixture(mixture: Mixture): WithInputs & { bind(item: Item): TracedMixture } {
  const { weights } = mixture;
  const { components, scales } = shapedAlike(mixture.components);
  const dim = components[0].shift.length;
  const count = paddedCount(components.length);
  const dense = components.some((each) => isDense(each) || each.shape?.axes.length);
  const factorShape = dense ? [count, dim, dim] : [count, dim];
  const padded = range(count).map((k) => components[k] ?? components[0]);
  const maps = padded.map((component) => mapsOf(component, dense));
  const stacked = (rows: ArrayLike<number>[]): number[] => rows.flatMap((row) => Array.from(row));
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
      starts: range(count).map((k) => (k < weights.length ? sum(weights.slice(0, k)) : 2)),
      means: stacked(padded.map(({ shift }) => shift)),
      factors: stacked(maps.map(({ factor }) => factor)),
      inverses: stacked(maps.map(({ inverse }) => inverse)),
    },
  );
  const shapeInput =
    scales === undefined
      ? undefined
      : packedInput(
          'shapes',
          { rows: [count, scales + 3, dim] },
          { rows: padded.flatMap(({ shape }) => shapeRows(shape as Shape)) },
        );
  return {
    inputs: { ...input.inputs, ...shapeInput?.inputs },
    bind(item) {
      const { logHeights, logDeterminants, starts, means, factors, inverses } = input.read(item);
      const rows = shapeInput?.read(item).rows.unstack(1);
      const shapeOf = (index: Tensor) => new TracedShape((rows ?? []).map((all) => rowOf(all, index)));
      const alongAxes = (z: Tensor): Tensor =>
        dense ? tf.matMul(inverses, z.sub(means).expandDims(2)).squeeze([2]) : z.sub(means).mul(inverses);
      const squaredDistances = (z: Tensor): Tensor => alongAxes(z).square().sum(1);
      const logTerms = (z: Tensor): Tensor =>
        rows
          ? logHeights.add(new TracedShape(rows).exponents(alongAxes(z)))
          : logHeights.sub(squaredDistances(z).mul(0.5));
      const choose = (choice: Tensor): Tensor => starts.lessEqual(choice).toFloat().sum().sub(1);
      const frame = (index: Tensor, width: Tensor | number = 1): Frame => {
        const linear: Frame = {
          centre: rowOf(means, index),
          logDeterminant: rowOf(logDeterminants, index).add(tf.log(width).mul(dim)),
          whiten: (z) => applyFactor(rowOf(inverses, index), z.sub(rowOf(means, index))).mul(tf.div(1, width)),
          place: (u) => applyFactor(rowOf(factors, index), u.mul(width)).add(rowOf(means, index)),
        };
        return scales ? flared(linear, shapeOf(index)) : linear;
      };
      return {
        logHeights,
        squaredDistances,
        logTerms,
        choose,
        frame,
        logDensity: (z) => tf.logSumExp(logTerms(z)),
        draw(choice, random) {
          const index = choose(choice);
          return frame(index).place(rows ? shapeOf(index).draw(random) : random.normal([dim]));
        },
      };
    },
  };
}

const flared = (linear: Frame, shape: TracedShape): Frame => ({
  ...linear,
  logStretch: (u) => shape.logStretch(u),
  whiten: (z) => shape.standardised(linear.whiten(z)),
  place: (u) => linear.place(shape.widened(u)),
});
