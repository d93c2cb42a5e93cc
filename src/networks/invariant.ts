/**
 * A learned potential that a target's symmetry leaves as it is, so that its gradient is equivariant. For particles it is
 * a sum of one function of each pair's distance (Köhler, Klein and Noé, 2020), and of another of each particle's
 * distance from the centre of mass. On a lattice, every site shares functions of its own and its neighbours' values.
 */
import { z } from 'zod';
import { range } from '../compiler/graph/shape.js';
import { constant, type Tensor, tf } from '../compiler/index.js';
import { dimensionOf, type Lattice, neighbours, type Particles, type Symmetry } from '../targets/symmetry.js';
import { mlp, silu } from './mlp.js';
import type { Blocks, Weights } from './weights.js';

export interface InvariantArchitecture {
  readonly symmetry: Symmetry;
  /** The layers of the network that shapes the functions at each level. */
  readonly layers: number;
  /** The smooth steps that add up to each function. */
  readonly width: number;
}

/** The size that the user gave, or else the usual one. A pair potential has finer detail than a site's. */
export const potentialSize = (symmetry: Symmetry, given: { layers?: number; width?: number }) => ({
  layers: given.layers ?? 1,
  width: given.width ?? ('particles' in symmetry ? 12 : 6),
});

/** Numbers that the symmetry only shuffles. They share one function, which counts `weight` times for each. */
interface Family {
  readonly name: string;
  /** Where they mostly lie, if the coordinates have variance 1. */
  readonly span: readonly [number, number];
  readonly weight?: number;
  values(point: Tensor): Tensor;
}

/** It keeps the gradient finite where two particles meet. */
const lengths = (vectors: Tensor): Tensor => vectors.square().sum(1).add(1e-6).sqrt();

function ofParticles({ count, space }: Particles): Family[] {
  const pairs = range(count).flatMap((i) => range(i).map((j) => [i, j]));
  const positions = (point: Tensor): Tensor => point.reshape([count, space]);
  const ends = (point: Tensor, end: number): Tensor => positions(point).gather(pairs.map((pair) => pair[end]));
  const radius = Math.sqrt(space);
  return [
    { name: 'pair', span: [0, 2.2 * radius], values: (x) => lengths(ends(x, 0).sub(ends(x, 1))) },
    { name: 'radius', span: [0, 1.8 * radius], values: (x) => lengths(positions(x).sub(positions(x).mean(0))) },
  ];
}

function ofLattice(lattice: Lattice): Family[] {
  const sides = lattice.shape.flatMap((_, axis) => [-1, 1].map((steps) => neighbours(lattice, axis, steps)));
  const around = (field: Tensor): Tensor => tf.addN(sides.map((sites) => field.gather(sites))).div(sides.length);
  const span = [-2.5, 2.5] as const;
  return [
    { name: 'site', span, values: (field) => field },
    { name: 'patch', span, values: (field) => field.add(around(field)).mul(0.5) },
    // Far sites come to agree on a phase, which no sum of local terms can tell them to.
    { name: 'mean', span: [-1, 1], weight: dimensionOf({ lattice }) / 8, values: (field) => field.mean().reshape([1]) },
  ];
}

/** A cubic from −⅔ to ⅔, flat outside ±1. So where training has seen nothing, the potential adds no force. */
function smoothStep(x: Tensor): Tensor {
  const t = x.clipByValue(-1, 1);
  return t.mul(
    t
      .square()
      .mul(-1 / 3)
      .add(1),
  );
}

export interface Potential {
  readonly blocks: Blocks;
  /** It starts at 0. `features` describe the level. */
  apply(weights: Weights, features: Tensor, point: Tensor): Tensor;
}

export function invariantPotential({ symmetry, layers, width }: InvariantArchitecture, features: number): Potential {
  const families = 'particles' in symmetry ? ofParticles(symmetry.particles) : ofLattice(symmetry.lattice);
  const hidden = Array<number>(layers - 1).fill(32);
  const shapers = families.map(({ name }) =>
    mlp(name, { inputs: [features], hidden, outputs: 3 * width, activation: silu }),
  );
  function term({ span: [low, high], weight = 1, values }: Family, shape: Tensor, point: Tensor): Tensor {
    const [heights, shifts, logSlopes] = tf.split(shape, 3);
    const spacing = (high - low) / width;
    const centres = shifts.mul(spacing / 2).add(constant(range(width).map((k) => low + (k + 0.5) * spacing)));
    const slopes = logSlopes.div(2).tanh().exp().div(spacing);
    const steps = smoothStep(values(point).expandDims(1).sub(centres).mul(slopes));
    return steps.mul(heights).sum().mul(weight);
  }
  return {
    blocks: Object.assign({}, ...shapers.map(({ blocks }) => blocks)),
    apply: (weights, level, point) =>
      tf.addN(families.map((family, k) => term(family, shapers[k].apply(weights, [level]), point))),
  };
}

const side = z.int().min(2);

/** Checks the symmetry in a stored model. */
export const storedSymmetry = (dim: number) =>
  z
    .union([
      z.object({ particles: z.object({ count: side, space: z.int().min(1) }) }),
      z.object({ lattice: z.object({ shape: z.array(side).min(1) }) }),
    ])
    .refine((symmetry) => dimensionOf(symmetry) === dim);
