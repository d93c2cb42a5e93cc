/** The symmetries that a plain density may declare, and the check that it has them. Networks share weights by them. */
import { range, sizeOf } from '../compiler/graph/shape.js';
import { InputError } from '../errors.js';
import { hostRandom } from '../host-random.js';
import { checkCount, checkKeys } from './options.js';
import { showValue } from './values.js';

/** x is `count` identical particles, each with `space` coordinates in a row. */
export interface Particles {
  readonly count: number;
  readonly space: number;
}

/** x is a field with one value at each site of a periodic lattice. The last axis runs fastest. */
export interface Lattice {
  readonly shape: readonly number[];
}

export type Symmetry = { readonly particles: Particles } | { readonly lattice: Lattice };

/** A linear map of a point that must leave the density as it is. `name` completes "when …". */
export interface Transformation {
  readonly name: string;
  apply(x: Float64Array): Float64Array;
}

export const dimensionOf = (symmetry: Symmetry): number =>
  'particles' in symmetry ? symmetry.particles.count * symmetry.particles.space : sizeOf(symmetry.lattice.shape);

/** For each site, the one that is `steps` further along an axis. */
export function neighbours({ shape }: Lattice, axis: number, steps: number): number[] {
  const [length, stride] = [shape[axis], sizeOf(shape.slice(axis + 1))];
  return range(sizeOf(shape)).map((site) => {
    const place = Math.floor(site / stride) % length;
    return site + (((place + steps + length) % length) - place) * stride;
  });
}

/** Transformations whose products make up the whole symmetry. */
export function generators(symmetry: Symmetry): Transformation[] {
  if ('lattice' in symmetry) {
    return symmetry.lattice.shape.map((_, axis) => ({
      name: `the field is moved one site along axis ${axis + 1}`,
      apply: (x) => Float64Array.from(neighbours(symmetry.lattice, axis, 1), (site) => x[site]),
    }));
  }
  const { count, space } = symmetry.particles;
  const relabelling = (label: (particle: number) => number): Transformation => ({
    name: 'the particles are relabelled',
    apply: (x) => x.map((_, i) => x[label(Math.floor(i / space)) * space + (i % space)]),
  });
  // One radian is no fraction of a turn, so its multiples come near every angle.
  const rotation = (axis: number): Transformation => ({
    name: 'the particles are rotated about the origin',
    apply: (x) =>
      x.map((value, i) => {
        if (i % space === axis) return Math.cos(1) * value - Math.sin(1) * x[i + 1];
        return i % space === axis + 1 ? Math.cos(1) * value + Math.sin(1) * x[i - 1] : value;
      }),
  });
  return [
    relabelling((i) => (i + 1) % count),
    relabelling((i) => (i < 2 ? 1 - i : i)),
    ...range(space - 1).map(rotation),
  ];
}

interface Declaration {
  readonly particles?: Particles;
  readonly lattice?: Lattice;
}

function declaredSymmetry({ particles, lattice }: Declaration): Symmetry | undefined {
  if (particles !== undefined && lattice !== undefined) {
    throw new InputError('A density is of particles or of a lattice, and not of both; leave one out.');
  }
  if (particles !== undefined) {
    checkKeys('particles', particles, ['count', 'space']);
    const count = checkCount('particles.count', particles.count, 2);
    return { particles: { count, space: checkCount('particles.space', particles.space) } };
  }
  if (lattice === undefined) return undefined;
  checkKeys('lattice', lattice, ['shape']);
  if (!Array.isArray(lattice.shape) || lattice.shape.length === 0) {
    throw new InputError(`lattice.shape must list its sides, as in [16, 16], but is ${showValue(lattice.shape)}.`);
  }
  return { lattice: { shape: lattice.shape.map((side) => checkCount('Each side in lattice.shape', side, 2)) } };
}

/** Of the points that are tried. Where particles crowd, one huge term would hide the others. */
const SCALES = [1, 3, 0.3, 10];
/** It allows for data that was rounded to float32. */
const TOLERANCE = 1e-6;

/** The symmetry that a definition declares, if any. `logDensity` is on the host, and `describe` names a point. */
export function checkedSymmetry(
  declaration: Declaration,
  dim: number,
  logDensity: (x: Float64Array) => number,
  describe: (x: Float64Array) => string,
): Symmetry | undefined {
  const symmetry = declaredSymmetry(declaration);
  if (!symmetry) return undefined;
  const [key] = Object.keys(symmetry);
  if (dimensionOf(symmetry) !== dim) {
    throw new InputError(`${key} describes ${dimensionOf(symmetry)} coordinates, but dim is ${dim}; make them agree.`);
  }
  const random = hostRandom(0, 'symmetry');
  for (const scale of SCALES) {
    const x = random.normals(dim).map((value) => value * scale);
    const before = logDensity(x);
    for (const { name, apply } of generators(symmetry)) {
      const after = logDensity(apply(x));
      const size = 1 + Math.min(Math.abs(before), Math.abs(after));
      if (Object.is(before, after) || Math.abs(after - before) <= TOLERANCE * size) continue;
      throw new InputError(
        `The density declares ${key}, but changes when ${name}: at ${describe(x)}, its log is ` +
          `${before.toPrecision(8)} before and ${after.toPrecision(8)} after. Mend the density, or leave out ${key}.`,
      );
    }
  }
  return symmetry;
}
