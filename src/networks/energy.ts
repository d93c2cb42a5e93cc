/**
 * Learned stand-ins for the law of √s·x + √(1 − s)·ε, with x from the target. Whatever its weights, each is exactly
 * N(0, I) at s = 0 and exactly the target at s = 1.
 */

import { constant, type Tensor, tf } from '../compiler/index.js';
import type { Symmetry } from '../targets/symmetry.js';
import { diffusedMixture, type PrincipalGaussian } from './diffused-mixture.js';
import { mlp, type Network, silu } from './mlp.js';
import type { Blocks, Weights } from './weights.js';

/** What the target looks like along each coordinate. */
export interface Profile {
  readonly mean: readonly number[];
  readonly variance: readonly number[];
  /** The variance within one mode, 1/E[(∂ log π)²]. It equals `variance` only for an independent Gaussian coordinate. */
  readonly modeVariance: readonly number[];
  /** The coordinates for which the two differ: all that a network needs to see. */
  readonly active: readonly number[];
}

export interface EnergyArchitecture {
  readonly network: 'preconditioned' | 'paper' | 'symmetric';
  /** Only of a symmetric network, which is in symmetric-energy.ts. */
  readonly symmetry?: Symmetry;
  /** Hidden layers, and the units in each. */
  readonly layers: number;
  readonly width: number;
  readonly profile: Profile;
  /** A Gaussian for each mode. The energy starts from its diffusion, or else from that of the profile's one Gaussian. */
  readonly mixture?: readonly PrincipalGaussian[];
}

export type LogDensity = (x: Tensor) => Tensor;

export interface Energy {
  readonly blocks: Blocks;
  /** The noise variance 1 − s below which the modes come apart. */
  readonly resolution: number;
  /** `rest` is 1 − s. The point at which `target` is called does not depend on the weights. */
  logDensity(weights: Weights, target: LogDensity, x: Tensor, level: { s: Tensor; rest: Tensor }): Tensor;
}

const FREQUENCIES = Array.from({ length: 8 }, (_, i) => Math.PI * (i + 1));
export const FEATURES = 2 * FREQUENCIES.length;
const SCALAR_NET = { inputs: [FEATURES], hidden: [32], outputs: 1, activation: silu };

/** Features of a position u in [0, 1]. */
export function fourierFeatures(u: Tensor): Tensor {
  const angles = u.mul(constant(FREQUENCIES));
  return tf.concat([angles.sin(), angles.cos()]);
}

const logNormal = (offset: Tensor, variance: Tensor): Tensor =>
  offset
    .square()
    .div(variance)
    .sum()
    .add(
      variance
        .mul(2 * Math.PI)
        .log()
        .sum(),
    )
    .mul(-0.5);

/**
 * Training says nothing of where there are no draws, and a network that ran on there would make false modes. So its
 * inputs level off at four standard deviations, and ρ is bounded, which leaves the target to confine the path.
 */
const REACH = 12;

const MARGINAL_UNITS = 12;

/**
 * A sum of one function of each input, whose shape depends on the level. It learns each coordinate's own modes from few
 * draws, where a dense network would first learn by heart which combinations of them it had seen.
 */
function marginalTerms(inputs: number) {
  const shape = [inputs, MARGINAL_UNITS];
  const heights = mlp('marginal', {
    inputs: [FEATURES],
    hidden: [],
    outputs: inputs * MARGINAL_UNITS,
    activation: silu,
  });
  return {
    blocks: { ...heights.blocks, 'marginal.slope': { shape, spread: 1 }, 'marginal.centre': { shape, spread: 4 } },
    apply(weights: Weights, features: Tensor, x: Tensor): Tensor {
      const units = silu(x.expandDims(1).sub(weights['marginal.centre']).mul(weights['marginal.slope']));
      return units.mul(heights.apply(weights, [features]).reshape(shape)).sum();
    },
  };
}

/** The noise variance 1 − s below which modes come apart: a mode's variance where they are furthest apart, at most ½. */
export function resolution({ variance, modeVariance }: Profile): number {
  const separation = variance.map((total, i) => total / modeVariance[i]);
  return Math.min(0.5, modeVariance[separation.indexOf(Math.max(...separation))]);
}

/**
 * The diffusion of a fit to the target, times the rest of the target at the denoised point, times a
 * network. Before any training it is exact if the fit is. docs/internals/training.md has the equations.
 */
function preconditionedEnergy({ layers, width, profile, mixture }: EnergyArchitecture, network: Network): Energy {
  const { mean, variance, modeVariance, active } = profile;
  const k = resolution(profile);
  const inputScale = active.map((i) => (3 * Math.max(0, 1 - modeVariance[i] / variance[i])) / Math.sqrt(variance[i]));
  const hidden = Array<number>(layers).fill(width);
  const net = network('net', { inputs: [FEATURES, active.length], hidden, outputs: 1, activation: silu });
  const marginals = marginalTerms(active.length);
  const rho = mlp('rho', SCALAR_NET);
  return {
    blocks: { ...net.blocks, ...marginals.blocks, ...rho.blocks },
    resolution: k,
    logDensity(weights, target, x, { s, rest }) {
      const [m, V] = [constant([...mean]), constant([...variance])];
      const v = s.mul(k).add(rest);
      const features = fourierFeatures(v.log().div(Math.log(k)));
      const total = s.mul(V).add(rest);
      const offset = x.sub(s.sqrt().mul(m));
      const denoised = offset.mul(s.sqrt().mul(V).div(total));
      const sKappa = s.mul(k).mul(rho.apply(weights, [features]).sum().tanh().exp());
      // One Gaussian denoises to points between the modes, where the target is far lower than at any draw.
      const fit = mixture
        ? diffusedMixture(mixture, x, s, rest)
        : { logDensity: logNormal(offset, total), denoised: m.add(denoised) };
      const fitted = mixture
        ? diffusedMixture(mixture, fit.denoised, tf.scalar(1), tf.scalar(0)).logDensity
        : logNormal(denoised, V);
      const residual = target(fit.denoised).sub(fitted);
      const tempered = tf.where(s.greater(0), residual.mul(sKappa.div(sKappa.add(rest))), 0);
      const seen = active.length === mean.length ? denoised : tf.gather(denoised, tf.tensor1d([...active], 'int32'));
      const input = seen.mul(constant(inputScale)).div(REACH).tanh().mul(REACH);
      const learned = marginals.apply(weights, features, input).add(net.apply(weights, [features, input]).sum());
      return fit.logDensity.add(tempered).add(learned.mul(s.mul(rest).div(v)));
    },
  };
}

/**
 * Zhang et al., appendix F: with g = π/N(0, I),
 * log π_s = [r(1) − r(s)][r(s) − r(0)]⟨V(x, s), x⟩ + [1 + r(1) − r(s)] log g(√s·x) + log N(x; 0, I).
 */
function paperEnergy({ layers, width, profile }: EnergyArchitecture, network: Network): Energy {
  const dim = profile.mean.length;
  const hidden = Array<number>(layers).fill(width);
  const field = network('field', { inputs: [FEATURES, dim], hidden, outputs: dim, activation: silu });
  const clock = mlp('clock', SCALAR_NET);
  // Half a period, so that the two ends of the path have different features.
  const featuresAt = (rest: Tensor): Tensor => fourierFeatures(rest.pow(1 / 3).mul(0.5));
  return {
    blocks: { ...field.blocks, ...clock.blocks },
    resolution: resolution(profile),
    logDensity(weights, target, x, { s, rest }) {
      const [r0, r, r1] = [tf.scalar(1), rest, tf.scalar(0)].map((at) => clock.apply(weights, [featuresAt(at)]).sum());
      const unit = tf.ones([dim]);
      const shrunk = x.mul(s.sqrt());
      const logRatio = target(shrunk).sub(logNormal(shrunk, unit));
      const left = tf.where(rest.greater(0), r1.sub(r), 0);
      const learned = left.mul(r.sub(r0)).mul(
        field
          .apply(weights, [featuresAt(rest), x])
          .mul(x)
          .sum(),
      );
      // At s = 0 the paper's terms leave a constant, which would shift log Z.
      return logNormal(x, unit).add(tf.where(s.greater(0), learned.add(left.add(1).mul(logRatio)), 0));
    },
  };
}

/** `network` is the main one, which sees the level's features and then the point. */
export const energyNetwork = (architecture: EnergyArchitecture, network: Network = mlp): Energy =>
  (architecture.network === 'paper' ? paperEnergy : preconditionedEnergy)(architecture, network);
