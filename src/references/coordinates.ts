/** The sampler works in coordinates z in which a mode is about as wide as N(0, I): x = shift + factor·z. */

import { range } from '../compiler/graph/shape.js';
import { constant, type Item, type Tensor, tf } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';
import { packedInput } from '../compiler/inputs.js';
import { type LowRank, stretch, stretchTraced } from './low-rank.js';

/** `factor` holds a diagonal, or a whole lower-triangular matrix row by row. Its diagonal is positive. */
export interface Coordinates {
  readonly shift: Float64Array;
  readonly factor: Float64Array;
  /** Applied to z before a diagonal factor. Only a ladder's own coordinates have it, and never a Gaussian or a model's. */
  readonly lowRank?: LowRank;
}

export const identityCoordinates = (dim: number): Coordinates => ({
  shift: new Float64Array(dim),
  factor: new Float64Array(dim).fill(1),
});

export const isDense = ({ shift, factor }: Coordinates): boolean => factor.length > shift.length;

export function logDeterminant(coordinates: Coordinates): number {
  const { shift, factor } = coordinates;
  const stride = isDense(coordinates) ? shift.length + 1 : 1;
  let sum = 0;
  for (let i = 0; i < shift.length; i++) sum += Math.log(factor[i * stride]);
  for (const scale of coordinates.lowRank?.scales ?? []) sum += Math.log(scale);
  return sum;
}

export function toTarget(
  coordinates: Coordinates,
  z: ArrayLike<number>,
  x = new Float64Array(coordinates.shift.length),
) {
  const { shift, factor, lowRank } = coordinates;
  const dim = shift.length;
  const dense = isDense(coordinates);
  if (lowRank) z = stretch(lowRank, 1, Float64Array.from(z));
  for (let i = 0; i < dim; i++) {
    let sum = dense ? 0 : factor[i] * z[i];
    for (let j = 0; dense && j <= i; j++) sum += factor[i * dim + j] * z[j];
    x[i] = shift[i] + sum;
  }
  return x;
}

export function fromTarget(coordinates: Coordinates, x: ArrayLike<number>, z = new Float64Array(x.length)) {
  const { shift, factor } = coordinates;
  const dim = shift.length;
  const dense = isDense(coordinates);
  for (let i = 0; i < dim; i++) {
    let rest = x[i] - shift[i];
    for (let j = 0; dense && j < i; j++) rest -= factor[i * dim + j] * z[j];
    z[i] = rest / factor[dense ? i * dim + i : i];
  }
  return stretch(coordinates.lowRank, -1, z);
}

/** A gradient with respect to x, as one with respect to z: factorᵀ·gradient. */
export function gradientFromTarget(coordinates: Coordinates, gradient: ArrayLike<number>): Float64Array {
  const { shift, factor, lowRank } = coordinates;
  if (!isDense(coordinates))
    return stretch(
      lowRank,
      1,
      factor.map((scale, i) => scale * gradient[i]),
    );
  return shift.map((_, j) => {
    let sum = 0;
    for (let i = j; i < shift.length; i++) sum += factor[i * shift.length + j] * gradient[i];
    return sum;
  });
}

/** The inverse of `gradientFromTarget`. */
export function gradientToTarget(coordinates: Coordinates, gradient: ArrayLike<number>): Float64Array {
  const { shift, factor } = coordinates;
  const result = stretch(coordinates.lowRank, -1, Float64Array.from(gradient));
  if (!isDense(coordinates)) return result.map((slope, i) => slope / factor[i]);
  for (let j = shift.length - 1; j >= 0; j--) {
    for (let i = j + 1; i < shift.length; i++) result[j] -= factor[i * shift.length + j] * result[i];
    result[j] /= factor[j * shift.length + j];
  }
  return result;
}

/** The inverse of the factor, held in the same way. */
export function inverseFactor(coordinates: Coordinates): Float64Array {
  const { shift, factor } = coordinates;
  if (!isDense(coordinates)) return factor.map((scale) => 1 / scale);
  const inverse = new Float64Array(factor.length);
  for (const i of range(shift.length)) {
    const unit = shift.map((_, j) => (i === j ? 1 : 0));
    inverse.set(gradientToTarget(coordinates, unit), i * shift.length);
  }
  return inverse;
}

/** A diagonal [dim] or a matrix [dim, dim], times a vector. */
export const applyFactor = (factor: Tensor, vector: Tensor): Tensor =>
  factor.rank === 1 ? vector.mul(factor) : tf.dot(factor, vector);

/** Coordinates that are constants of a trace. `displacement` takes a move of x to the same move of z. */
export function changeOfVariable(coordinates: Coordinates) {
  const dim = coordinates.shift.length;
  const shape = isDense(coordinates) ? [dim, dim] : [dim];
  const [factor, inverse] = [coordinates.factor, inverseFactor(coordinates)].map((values) => constant(values, shape));
  const shift = constant(coordinates.shift);
  return {
    toTarget: (z: Tensor): Tensor => applyFactor(factor, z).add(shift),
    fromTarget: (x: Tensor): Tensor => applyFactor(inverse, x.sub(shift)),
    displacement: (move: Tensor): Tensor => applyFactor(inverse, move),
  };
}

/** A target and its coordinates, inside a kernel. */
export interface StandardisedTarget {
  /** The density of z. It has the target's normalising constant. */
  logDensity(z: Tensor): Tensor;
  toTarget(z: Tensor): Tensor;
  fromTarget(x: Tensor): Tensor;
  readonly logDeterminant: Tensor;
}

export function standardise(
  target: { logDensity(x: Tensor): Tensor },
  coordinates: Coordinates,
): WithInputs & { bind(item: Item): StandardisedTarget } {
  const dim = coordinates.shift.length;
  const factorShape = isDense(coordinates) ? [dim, dim] : [dim];
  const input = packedInput(
    'coordinates',
    { shift: [dim], factor: factorShape, inverse: factorShape, logDeterminant: [] },
    { ...coordinates, inverse: inverseFactor(coordinates), logDeterminant: logDeterminant(coordinates) },
  );
  const { lowRank } = coordinates;
  const rank = lowRank?.scales.length ?? 0;
  const lowRankInput = lowRank && packedInput('lowRank', { axes: [rank, dim], scales: [rank] }, lowRank);
  return {
    inputs: { ...input.inputs, ...lowRankInput?.inputs },
    bind(item) {
      const { shift, factor, inverse, logDeterminant } = input.read(item);
      const map = lowRankInput?.read(item);
      const stretched = (z: Tensor, power: 1 | -1): Tensor =>
        map ? stretchTraced(map.axes, power > 0 ? map.scales : map.scales.reciprocal(), z) : z;
      const toTarget = (z: Tensor): Tensor => applyFactor(factor, stretched(z, 1)).add(shift);
      return {
        logDensity: (z) => target.logDensity(toTarget(z)).add(logDeterminant),
        toTarget,
        fromTarget: (x) => stretched(applyFactor(inverse, x.sub(shift)), -1),
        logDeterminant,
      };
    },
  };
}
