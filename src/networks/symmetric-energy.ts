/**
 * The energy of a diffusion path, for a target that declares a symmetry. Particles have hard cores, which any power of
 * the target keeps, although a little noise fills them in. So the levels are wholly learned, as a Gaussian times an
 * invariant potential, and hand over to the target only where the noise is far narrower than a mode.
 */
import { type Tensor, tf } from '../compiler/index.js';
import { mean } from '../numbers.js';
import { dimensionOf, type Symmetry } from '../targets/symmetry.js';
import { type Energy, FEATURES, fourierFeatures, type Profile, resolution } from './energy.js';
import { type InvariantArchitecture, invariantPotential } from './invariant.js';
import { mlp, silu } from './mlp.js';

/** The target has a share of 1/e where the noise's variance is a mode's over this. */
const HANDOVER = 8;

/** What every coordinate has in common. Rotations leave particles a mean of 0. */
export function pooledMoments(symmetry: Symmetry, profile: Profile) {
  const centre = 'particles' in symmetry ? 0 : mean(profile.mean);
  const variance = mean(profile.variance.map((own, i) => own + (profile.mean[i] - centre) ** 2));
  return { centre, variance, modeVariance: 1 / mean(profile.modeVariance.map((own) => 1 / own)) };
}

/** The point must be in coordinates with one shift and one scale, which give it mean 0 and variance 1. */
export function symmetricEnergy(architecture: InvariantArchitecture & { readonly profile: Profile }): Energy {
  const { symmetry, profile } = architecture;
  const dim = dimensionOf(symmetry);
  const rows = 'particles' in symmetry ? symmetry.particles.count : dim;
  const k = resolution(profile);
  const potential = invariantPotential(architecture, FEATURES);
  const precisions = mlp('precision', { inputs: [FEATURES], hidden: [], outputs: 2, activation: silu });
  return {
    blocks: { ...potential.blocks, ...precisions.blocks },
    resolution: k,
    logDensity(weights, target, x, { s, rest }) {
      const features = fourierFeatures(s.mul(k).add(rest).log().div(Math.log(k)));
      // The Gaussian has one precision for the centre of mass, or the mean field, and one for the rest.
      const centre = x.reshape([rows, -1]).mean(0).square().sum().mul(rows);
      const squares = tf.stack([centre, x.square().sum().sub(centre)]);
      const gaussian = squares.mul(precisions.apply(weights, [features]).mul(s).exp()).sum();
      const learned = potential
        .apply(weights, features, x)
        .mul(s.sqrt())
        .sub(gaussian.add(dim * Math.log(2 * Math.PI)).div(2));
      const share: Tensor = rest
        .mul(-HANDOVER / k)
        .exp()
        .mul(s);
      return learned.mul(tf.sub(1, share)).add(tf.where(share.greater(1e-12), target(x).mul(share), 0));
    },
  };
}
