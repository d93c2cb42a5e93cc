/** The components of a fitted reference, on the host: Gaussians, each perhaps with a shape. */

import { range } from '../compiler/graph/shape.js';
import { logSumExp } from '../numbers.js';
import {
  type Coordinates,
  fromTarget,
  gradientToTarget,
  inverseFactor,
  isDense,
  logDeterminant,
  toTarget,
} from './coordinates.js';
import { type Shape, shapeExponent, studentLogHeight } from './shapes.js';

/** The law of shift + factor·axesᵀ·e. Without a shape, e is standard normal. */
export interface Component extends Coordinates {
  readonly shape?: Shape;
}

/** The weights may sum to less than 1. */
export interface Mixture {
  readonly weights: readonly number[];
  readonly components: readonly Component[];
}

export const HALF_LOG_TWO_PI = 0.5 * Math.log(2 * Math.PI);

/** The log density at the centre. */
export const logHeight = (component: Component): number =>
  (component.shape?.tails.reduce((sum, tail) => sum + studentLogHeight(tail), 0) ??
    -component.shift.length * HALF_LOG_TWO_PI) - logDeterminant(component);

/** The point x as the component's e. */
export function alongAxes(component: Component, x: ArrayLike<number>, work?: Float64Array<ArrayBuffer>): Float64Array {
  const u = fromTarget(component, x, work);
  const axes = component.shape?.axes;
  if (!axes?.length) return u;
  const e = new Float64Array(u.length);
  for (let i = 0, at = 0; i < u.length; i++) for (let j = 0; j < u.length; j++) e[i] += axes[at++] * u[j];
  return e;
}

export function logDensityOf(component: Component): (x: ArrayLike<number>) => number {
  const height = logHeight(component);
  const work = new Float64Array(component.shift.length);
  return (x) => {
    const e = alongAxes(component, x, work);
    if (component.shape) return height + shapeExponent(component.shape, e);
    let squaredLength = 0;
    for (let i = 0; i < e.length; i++) squaredLength += e[i] * e[i];
    return height - squaredLength / 2;
  };
}

/** The linear maps from e to x − shift and back: matrices row by row if `dense`, and otherwise diagonals. */
export function mapsOf(component: Component, dense: boolean): Record<'factor' | 'inverse', ArrayLike<number>> {
  const { shift, factor, shape } = component;
  const dim = shift.length;
  if (dense === isDense(component) && !shape?.axes.length) return { factor, inverse: inverseFactor(component) };
  const axes = range(dim).map((i) =>
    shape?.axes.length ? shape.axes.subarray(i * dim, (i + 1) * dim) : shift.map((_, j) => Number(i === j)),
  );
  const columns = axes.map((axis) => toTarget({ shift: new Float64Array(dim), factor }, axis));
  return {
    factor: range(dim).flatMap((i) => columns.map((column) => column[i])),
    inverse: axes.flatMap((axis) => [...gradientToTarget(component, axis)]),
  };
}

/** A function that gives the mixture's log density at z, and leaves the log of each component's part in `terms`. */
export function mixtureDensity({ weights, components }: Mixture, terms = new Float64Array(weights.length)) {
  const densities = components.map(logDensityOf);
  const logWeights = weights.map(Math.log);
  return (z: Float64Array): number => {
    for (let k = 0; k < terms.length; k++) terms[k] = logWeights[k] + densities[k](z);
    return logSumExp(terms);
  };
}
