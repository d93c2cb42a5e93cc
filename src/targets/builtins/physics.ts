/** The built-in particles and fields, written as a target file would write them. Each density is exp(−energy). */
import { range } from '../../compiler/graph/shape.js';
import { type Tensor, tf } from '../../compiler/index.js';
import { defineTarget } from '../define.js';
import type { Particles } from '../symmetry.js';
import type { CompiledTarget } from '../target.js';

/**
 * `energyOf` takes each pair's squared distance, and the positions about their centre of mass. That centre is held by
 * a spring, since the density would be improper if it were free. The reported energy leaves the spring out.
 */
function cluster(particles: Particles, energyOf: (squared: Tensor, centred: Tensor) => Tensor): CompiledTarget {
  const { count, space } = particles;
  const pairs = range(count).flatMap((i) => range(i).map((j) => [i, j]));
  const centreOf = (x: Tensor): Tensor => x.reshape([count, space]).mean(0);
  const energy = (x: Tensor): Tensor => {
    const positions = x.reshape([count, space]);
    const [first, second] = [0, 1].map((end) => positions.gather(pairs.map((pair) => pair[end])));
    return energyOf(first.sub(second).square().sum(1), positions.sub(centreOf(x)));
  };
  const spring = (x: Tensor): Tensor =>
    centreOf(x)
      .square()
      .sum()
      .mul(count / 2);
  return defineTarget({
    dim: count * space,
    logDensity: (x) => energy(x).add(spring(x)).neg(),
    derived: (x) => ({ energy: energy(x) }),
    particles,
  });
}

/** Köhler, Klein and Noé (2020): Σ 0.9(r − 4)⁴ − 4(r − 4)² over the pairs of four particles in a plane. */
export const doubleWells = (): CompiledTarget =>
  cluster({ count: 4, space: 2 }, (squared) => {
    const stretch = squared.sqrt().sub(4).square();
    return stretch.mul(stretch.mul(0.9).sub(4)).sum();
  });

/** From the same paper: 2 Σ (r⁻¹² − 2r⁻⁶) over pairs, in a harmonic trap about the centre of mass. */
export const lennardJones = (count: number): CompiledTarget =>
  cluster({ count, space: 3 }, (squared, centred) => {
    const sixth = squared.square().mul(squared).reciprocal();
    return sixth.mul(sixth.sub(2)).sum().mul(2).add(centred.square().sum().mul(0.5));
  });

/** In the broken phase, where the field has one sign nearly everywhere. */
const [MASS_SQUARED, COUPLING] = [-4, 0.9];

/** Σ ½(∇φ)² + ½m²φ² + λφ⁴ over a periodic square lattice (Albergo, Kanwar and Shanahan, 2019). */
export function phi4(side: number): CompiledTarget {
  const shape = [side, side];
  const energy = (x: Tensor): Tensor => {
    const field = x.reshape(shape);
    const next = (axis: number): Tensor => tf.concat(field.split([1, side - 1], axis).reverse(), axis);
    const [down, across] = [0, 1].map((axis) => next(axis).sub(field).square());
    const potential = field.square().mul(
      field
        .square()
        .mul(COUPLING)
        .add(MASS_SQUARED / 2),
    );
    return down.add(across).mul(0.5).add(potential).sum();
  };
  return defineTarget({
    dim: side * side,
    logDensity: (x) => energy(x).neg(),
    derived: (x) => ({ energy: energy(x), magnetisation: x.mean() }),
    lattice: { shape },
  });
}
