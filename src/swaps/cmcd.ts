/**
 * Controlled Langevin swaps (CMCD: Vargas et al., 2024, as in the later version of Zhang et al.). A state crosses the gap
 * between two levels of the linear path in m steps of length h = 1/m. With a learned drift b and noise σ, a step goes
 * up by N(z + h·(σ²∇log π + b), 2hσ²) and down by N(z + h·(σ²∇log π − b), 2hσ²), each read where the step starts.
 */
import { z } from 'zod';
import { constant, repeat, type Tensor, tf } from '../compiler/index.js';
import { type DriftArchitecture, equivariantDrift } from '../networks/equivariant-drift.js';
import { potentialSize, storedSymmetry } from '../networks/invariant.js';
import { mlp, type Network, silu } from '../networks/mlp.js';
import { areCoordinates, networkSize } from '../networks/stored.js';
import { pooledMoments } from '../networks/symmetric-energy.js';
import type { Blocks, Weights } from '../networks/weights.js';
import { changeOfVariable, identityCoordinates } from '../references/coordinates.js';
import { DIVERGENCES } from './divergences.js';
import type { SwapDesign, SwapKind } from './kind.js';
import { classicMoves, levelOf, type Moved, type SwapContext, type SwapMoves } from './swap.js';

type Symmetric = Omit<DriftArchitecture, 'layers' | 'width'>;

export interface ControlArchitecture {
  /** Hidden layers, and the units in each. */
  readonly layers: number;
  readonly width: number;
  /** The coordinates that the network sees and moves. The others have an affine drift. */
  readonly active: readonly number[];
  /** Set if the network has the target's symmetry. `layers` and `width` are then those of its potential. */
  readonly symmetric?: Symmetric;
}

/** `position` runs from 0 at a pair's lower level to 1 at its upper one. */
export interface Control {
  readonly blocks: Blocks;
  drift(weights: Weights, z: Tensor, position: Tensor): Tensor;
  noise(weights: Weights, position: Tensor): Tensor;
}

/** The first noise, in widths of a mode. */
const FIRST_NOISE = 0.5;
/** In standard deviations: about as far as training has seen. */
const REACH = 5;

const between = (lower: Tensor, upper: Tensor, position: Tensor): Tensor => upper.sub(lower).mul(position).add(lower);

type ControlDesign = Pick<SwapDesign<ControlArchitecture>, 'dim' | 'architecture' | 'coordinates'>;

/** A state, also in its level's standard units as u, with that level's standard deviations and features. */
type Seen = Record<'z' | 'u' | 'sd' | 'features', Tensor>;

const FEATURES = 2;

function denseDrift({ dim, architecture: { layers, width, active } }: ControlDesign, network: Network) {
  const hidden = Array<number>(layers).fill(width);
  const net = network('drift', { inputs: [FEATURES, active.length], hidden, outputs: active.length, activation: silu });
  const pick = (x: Tensor, indices: readonly number[]): Tensor => x.gather(tf.tensor1d([...indices], 'int32'));
  // An inactive coordinate takes the 0 that follows the network's outputs.
  const places = Array.from({ length: dim }, (_, i) => (active.includes(i) ? active.indexOf(i) : active.length));
  function apply(w: Weights, { u, sd, features }: Seen): Tensor {
    const bounded = pick(u, active)
      .div(REACH)
      .tanh()
      .mul(2 * REACH);
    return pick(tf.concat([net.apply(w, [features, bounded]), constant([0])]), places).mul(sd);
  }
  return { blocks: net.blocks, apply };
}

function symmetricDrift({ architecture, coordinates }: ControlDesign, symmetric: Symmetric) {
  const field = equivariantDrift({ ...architecture, ...symmetric }, FEATURES);
  function apply(w: Weights, { z, features }: Seen): Tensor {
    const { toTarget, displacement } = changeOfVariable(coordinates);
    return displacement(field.apply(w, features, toTarget(z)));
  }
  return { blocks: field.blocks, apply };
}

/** The drift starts as that which takes the lower level's mean and spread to the upper level's. */
export function controlNetwork(design: ControlDesign, network = mlp): Control {
  const { symmetric } = design.architecture;
  const net = symmetric ? symmetricDrift(design, symmetric) : denseDrift(design, network);
  const trained = { shape: [symmetric ? 1 : design.dim], spread: 0 };
  const frozen = { shape: [design.dim], spread: 0, frozen: true };
  const frame = Object.fromEntries(
    ['lower', 'upper'].flatMap((end) => ['Mean', 'LogSd', 'LogWidth'].map((name) => [end + name, frozen])),
  );
  return {
    blocks: { ...frame, shift: trained, stretch: trained, lowerNoise: trained, upperNoise: trained, ...net.blocks },
    drift(w, z, position) {
      const sd = between(w.lowerLogSd, w.upperLogSd, position).exp();
      const u = z.sub(between(w.lowerMean, w.upperMean, position)).div(sd);
      const phase = position.mul(2).sub(1);
      const learned = net.apply(w, { z, u, sd, features: tf.stack([phase, phase.square()]) });
      const affine = u.mul(w.upperLogSd.sub(w.lowerLogSd).add(w.stretch)).add(w.shift);
      return affine.mul(sd).add(learned).add(w.upperMean.sub(w.lowerMean));
    },
    noise: (w, position) =>
      between(w.lowerLogWidth.add(w.lowerNoise), w.upperLogWidth.add(w.upperNoise), position).exp().mul(FIRST_NOISE),
  };
}

/** A state with what a step from it needs: the gradient of the log density there, and the drift. */
type Stop = Record<'z' | 'gradient' | 'drift', Tensor>;

/** In units of σ, so that a far state is not thrown further still. Any function of the gradient keeps the swap exact. */
const STEEPEST = 30;

/** The mean of a step of length h. `sign` is 1 going up, and −1 going down. */
const meanOf = ({ z, gradient, drift }: Stop, h: number, noise: Tensor, sign: number): Tensor =>
  z.add(gradient.mul(noise).clipByValue(-STEEPEST, STEEPEST).mul(noise).add(drift.mul(sign)).mul(h));

export function cmcdMoves(control: Control, steps: number): SwapMoves {
  if (steps === 0) return classicMoves;
  const h = 1 / steps;

  function cross(sign: number, x: Tensor, { weights, lower, upper, path, random }: SwapContext): Moved {
    const positionAt = (taken: Tensor): Tensor => taken.mul(sign * h).add(sign > 0 ? 0 : 1);
    function stopAt(z: Tensor, position: Tensor): Stop {
      const level = { s: between(lower.s, upper.s, position), rest: between(lower.rest, upper.rest, position) };
      return { z, gradient: levelOf(path, level).gradient(z), drift: control.drift(weights, z, position) };
    }
    const start = { from: stopAt(x, positionAt(tf.scalar(0))), logRatio: tf.scalar(0) as Tensor };
    const end = repeat(steps, start, ({ from, logRatio }, taken) => {
      const noise = control.noise(weights, positionAt(taken.add(0.5)));
      const [sd, normal] = [noise.mul(Math.sqrt(2 * h)), random.fork(taken).normal(x.shape)];
      const to = stopAt(meanOf(from, h, noise, sign).add(normal.mul(sd)), positionAt(taken.add(1)));
      const back = from.z.sub(meanOf(to, h, noise, -sign)).div(sd);
      return { from: to, logRatio: logRatio.add(normal.square().sub(back.square()).sum().mul(0.5)) };
    });
    return { x: end.from.z, logCorrection: end.logRatio };
  }

  return { forward: (x, context) => cross(1, x, context), backward: (x, context) => cross(-1, x, context) };
}

export const cmcdKind = (network?: Network): SwapKind<ControlArchitecture> => ({
  id: 'cmcd',
  name: 'cmcd',
  steps: 5,
  moves: (design, steps) => cmcdMoves(controlNetwork(design, network), steps),
  withNetwork: cmcdKind,
  learning: {
    architectureKeys: network ? [] : ['layers', 'width'],
    losses: Object.keys(DIVERGENCES),
    defaults: () => ({ batch: 64, learningRate: 1e-2 }),
    design(draws, settings) {
      const { active } = draws.profile();
      const { symmetry } = draws;
      if (symmetry && !network) {
        const { centre, variance } = pooledMoments(symmetry, draws.profile(identityCoordinates(draws.dim)));
        const symmetric = { symmetry, centre, sd: Math.sqrt(variance) };
        return { architecture: { ...potentialSize(symmetry, settings), active, symmetric } };
      }
      const { layers = 2, width = Math.min(128, 32 * Math.ceil(active.length / 16)) } = settings;
      return { architecture: { layers, width, active } };
    },
    schema: (dim) =>
      z
        .object({
          ...networkSize,
          active: z.array(z.int()),
          symmetric: z
            .object({ symmetry: storedSymmetry(dim), centre: z.number(), sd: z.number().positive() })
            .optional(),
        })
        .refine(({ active }) => areCoordinates(active, dim)),
    blocks: (design) => controlNetwork(design, network).blocks,
    matchMoments: (lower, upper) => ({
      lowerMean: lower.mean,
      lowerLogSd: lower.logSd,
      lowerLogWidth: lower.logWidth,
      upperMean: upper.mean,
      upperLogSd: upper.logSd,
      upperLogWidth: upper.logWidth,
    }),
    evaluations: (_, steps) => 2 * (steps + 1),
    exported: (design) => ({
      name: 'control',
      inputs: { x: [design.dim], position: [] },
      compute(weights, { x, position }, { fromTarget }) {
        const control = controlNetwork(design, network);
        return { drift: control.drift(weights, fromTarget(x), position), noise: control.noise(weights, position) };
      },
    }),
  },
});
