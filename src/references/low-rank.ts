/** A linear map that stretches a few orthonormal axes and keeps the rest: I + Σ_k (scale_k − 1)·axis_k·axis_kᵀ. */

import { type Tensor, tf } from '../compiler/index.js';

/** `axes` has a row for each scale. A spare row has the scale 1. */
export interface LowRank {
  readonly axes: Float64Array;
  readonly scales: Float64Array;
}

/** The map to this power, applied to `vector` in place. It is symmetric, so it is its own transpose. */
export function stretch<Vector extends Float64Array>(map: LowRank | undefined, power: 1 | -1, vector: Vector): Vector {
  const dim = vector.length;
  map?.scales.forEach((scale, k) => {
    if (scale === 1) return;
    const axis = map.axes.subarray(k * dim, (k + 1) * dim);
    let along = 0;
    for (let i = 0; i < dim; i++) along += axis[i] * vector[i];
    along *= scale ** power - 1;
    for (let i = 0; i < dim; i++) vector[i] += along * axis[i];
  });
  return vector;
}

/** The same inside a kernel, where `axes` is [rank, dim] and `scales` are already raised to the power. */
export const stretchTraced = (axes: Tensor, scales: Tensor, vector: Tensor): Tensor =>
  vector.add(tf.dot(tf.dot(axes, vector).mul(scales.sub(1)), axes));
