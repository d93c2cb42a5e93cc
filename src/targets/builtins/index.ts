/** The registry of built-in targets. Listing it loads no tensor code: each target is imported when it is made. */
import { InputError } from '../../errors.js';
import type { Target } from '../target.js';

export interface Builtin {
  readonly name: string;
  readonly description: string;
  readonly defaultDim: number;
  /** The dimensions that `--dim` may ask for. If absent, only the default. */
  readonly dims?: { readonly least: number; readonly even?: boolean; readonly square?: boolean };
  /** The known answers, in words. */
  readonly known: string;
  logZ?(dim: number): number;
  create(dim: number): Promise<Target>;
}

const densities = () => import('./densities.js');
const leaps = () => import('./leaps.js');
const physics = () => import('./physics.js');

/** Of one pair. The trapezoid rule is exact to rounding for an integrand this smooth. */
function manyWellLogZ(): number {
  const step = 1 / 64;
  let integral = 0;
  for (let a = -5; a <= 5; a += step) integral += step * Math.exp(-(a ** 4) + 6 * a ** 2 + a / 2);
  return Math.log(integral * Math.sqrt(2 * Math.PI));
}

export const builtins: readonly Builtin[] = [
  {
    name: 'gmm40',
    description: '40 Gaussians of sd 1/40, with means in [-1, 1]² padded with zeros',
    defaultDim: 2,
    dims: { least: 2 },
    known: 'log Z = 0; each component has weight 1/40',
    logZ: () => 0,
    create: async (dim) => (await densities()).gmm40(dim, 1 / 40),
  },
  {
    name: 'gmm40-wide',
    description: 'the same 40 times as wide: sd 1, with means in [-40, 40]²',
    defaultDim: 2,
    dims: { least: 2 },
    known: 'log Z = 0; each component has weight 1/40',
    logZ: () => 0,
    create: async (dim) => (await densities()).gmm40(dim, 1),
  },
  {
    name: 'manywell',
    description: 'dim/2 independent double wells, so 2^(dim/2) modes',
    defaultDim: 32,
    dims: { least: 2, even: true },
    known: 'log Z = 5.14674 × dim, which is 164.696 at 32',
    logZ: (dim) => (dim / 2) * manyWellLogZ(),
    create: async (dim) => (await densities()).manyWell(dim),
  },
  {
    name: 'gaussian',
    description: 'the standard normal',
    defaultDim: 2,
    dims: { least: 1 },
    known: 'log Z = 0; every mean is 0 and every sd is 1',
    logZ: () => 0,
    create: async (dim) => (await densities()).gaussian(dim),
  },
  {
    name: 'skew-normals',
    description: 'four skewed modes far apart, two narrow and two wide: the problem of alps',
    defaultDim: 20,
    dims: { least: 2, even: true },
    known: 'log Z = 0; each mode has weight 1/4',
    logZ: () => 0,
    create: async (dim) => (await leaps()).skewNormals(dim),
  },
  {
    name: 'two-gaussians',
    description: 'modes at -1 and +1 in every coordinate, one with twice the variance: the problem of mode-jumping',
    defaultDim: 20,
    dims: { least: 1 },
    known: 'log Z = 0; each mode has weight 1/2',
    logZ: () => 0,
    create: async (dim) => (await leaps()).twoGaussians(dim),
  },
  {
    name: 'beta-binomial',
    description: '115 successes in 550 trials against a Beta(9, 0.75) prior: the problem of path-sampling',
    defaultDim: 1,
    known: 'log Z = -17.1086; the mean of theta is 0.22153',
    logZ: () => -17.10858,
    create: async () => (await leaps()).betaBinomial(),
  },
  {
    name: 'centred-schools',
    description: 'the eight schools in centred form with flat priors, which is a funnel',
    defaultDim: 10,
    known: "tau's mean is 6.5755, and its 1% quantile 0.0971",
    create: async () => (await leaps()).centredSchools(),
  },
  {
    name: 'dw4',
    description: 'four particles in a plane, with a double well in the distance between each pair',
    defaultDim: 8,
    known: 'log Z = 31.506; the mean energy is about -22.5',
    logZ: () => 31.506,
    create: async () => (await physics()).doubleWells(),
  },
  {
    name: 'lj13',
    description: 'a cluster of 13 Lennard-Jones particles in three dimensions',
    defaultDim: 39,
    known: 'the mean energy is about -43',
    create: async () => (await physics()).lennardJones(13),
  },
  {
    name: 'lj55',
    description: 'a cluster of 55 Lennard-Jones particles',
    defaultDim: 165,
    known: 'the mean energy is about -325',
    create: async () => (await physics()).lennardJones(55),
  },
  {
    name: 'phi4',
    description: 'a scalar field on a periodic square lattice of dim sites, in its broken phase',
    defaultDim: 256,
    dims: { least: 4, square: true },
    known: 'the two signs of the magnetisation have equal weight',
    create: async (dim) => (await physics()).phi4(Math.sqrt(dim)),
  },
];

export const findBuiltin = (name: string): Builtin | undefined => builtins.find((builtin) => builtin.name === name);

const MAX_DIM = 100_000;

export async function createBuiltin(builtin: Builtin, dim = builtin.defaultDim): Promise<Target> {
  const { name, dims, defaultDim } = builtin;
  if (!dims && dim !== defaultDim) throw new InputError(`${name} always has dimension ${defaultDim}; leave out --dim.`);
  const whole = dims?.even ? dim / 2 : dims?.square ? Math.sqrt(dim) : dim;
  if (dims && !(Number.isInteger(whole) && dim >= dims.least && dim <= MAX_DIM)) {
    const kind = dims.even ? 'an even' : dims.square ? 'a square' : 'a whole';
    throw new InputError(
      `The --dim of ${name} must be ${kind} number from ${dims.least} to ${MAX_DIM}, but is ${dim}.`,
    );
  }
  return builtin.create(dim);
}
