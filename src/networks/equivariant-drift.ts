/** The learned drift of a cmcd swap, for a target that declares a symmetry: the gradient of an invariant potential. */
import { grad, type Tensor } from '../compiler/index.js';
import { type InvariantArchitecture, invariantPotential } from './invariant.js';
import type { Weights } from './weights.js';

export interface DriftArchitecture extends InvariantArchitecture {
  /** The target's mean and standard deviation, over all its coordinates. */
  readonly centre: number;
  readonly sd: number;
}

/** Each weight acts on every pair or site at once, so it must move them less than a weight of a dense network would. */
const GAIN = 0.1;

/** The point and the drift are in the target's own coordinates, since the sampler's need not keep the symmetry. */
export function equivariantDrift(architecture: DriftArchitecture, features: number) {
  const { centre, sd } = architecture;
  const { blocks, apply } = invariantPotential(architecture, features);
  return {
    blocks,
    apply: (weights: Weights, level: Tensor, x: Tensor): Tensor =>
      grad((u: Tensor) => apply(weights, level, u))(x.sub(centre).div(sd)).mul(GAIN * sd),
  };
}
