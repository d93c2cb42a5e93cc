/**
 * Compares the density with the mixture of the modes' Gaussians, on rays in random directions. A probe costs a hundredth
 * of a climb, so where the mixture predicts well, probes find basins that are far too small for climbs to hit.
 */
import { range } from '../../compiler/graph/shape.js';
import { rowAt } from '../../engines/evaluator.js';
import { dot, logSumExp } from '../../numbers.js';
import { fromTarget, gradientToTarget, toTarget } from '../../references/coordinates.js';
import { type Gaussian, logHeight } from '../../references/gaussians.js';
import type { Mode } from './approximate.js';
import { addTo, climbAll, type Objective, targetObjective } from './climb.js';
import type { Step, Task } from './step.js';

/** The widths from `least` to `most` are cut into `bands`, and each ray has a probe in each band, on either side. */
export interface Rays {
  readonly about: Gaussian;
  readonly least: number;
  readonly most: number;
  readonly bands: number;
}

/** What the probes in one band of widths showed. The excess is the log density less the mixture's. */
export interface Band {
  readonly width: number;
  /** The probe with the greatest excess. */
  x?: Float64Array;
  excess: number;
  /** The mean size of the excess. */
  misfit: number;
  /** The share of the probes at which it is less than 1 in size. */
  explained: number;
  /** The log of the greatest importance weight among the probes that the mixture does not explain. */
  logMass: number;
}

/** The work of one ray. */
export const rayCost = ({ budget, dim }: Step, modes: readonly Mode[], bands: number): number =>
  2 * bands * (budget.price.density + 2 * dim + 6 * modes.length) + (modes.length + 1) * (dim * dim + 10 * dim);

/** As a share of the log density. A smaller excess is rounding. */
const ROUNDING = 1e-12;

/** Few enough rays at a time to stay in a processor's cache. */
const NUMBERS_AT_A_TIME = 2 ** 15;

/** Gives a function that lays probes along fresh rays, and notes the width and the mixture's log density at each. */
function rayLayer(step: Step, modes: readonly Mode[], { about, least, most, bands }: Rays) {
  const { dim, random } = step;
  const { shift } = about;
  const ratio = (most / least) ** (1 / bands);
  const [centred, ...frames] = [about, ...modes.map(({ gaussian }) => gaussian)].map(({ factor }) => ({
    shift: new Float64Array(dim),
    factor,
  }));
  // At t along a ray, each mode's log term is constant − t·(linear + t·quadratic).
  const offsets = modes.map(({ gaussian }) => fromTarget(gaussian, shift));
  const constant = Float64Array.from(
    modes,
    (mode, k) => mode.logMass + logHeight(mode.gaussian) - dot(offsets[k], offsets[k]) / 2,
  );
  const [linear, quadratic, terms] = range(3).map(() => new Float64Array(modes.length));
  const [u, z, way] = range(3).map(() => new Float64Array(step.normals()));
  return (rows: Float64Array, widths: Float64Array, predicted: Float64Array): void => {
    for (let n = 0; n < widths.length; ) {
      // Moving the normals along by one gives a direction that is as good as new, at a fraction of the cost.
      for (let i = 1; i < dim; i++) u[i - 1] = u[i];
      u[dim - 1] = random.normal();
      toTarget(centred, u, way);
      for (let k = 0; k < terms.length; k++) {
        linear[k] = dot(offsets[k], fromTarget(frames[k], way, z));
        quadratic[k] = dot(z, z) / 2;
      }
      const stretch = Math.sqrt(dim / dot(u, u));
      for (let b = 0, width = least * ratio ** random.uniform(); b < bands; b++, width *= ratio) {
        for (let t = width * stretch, side = 0; side < 2; side++, t = -t, n++) {
          for (let i = 0; i < dim; i++) rows[n * dim + i] = shift[i] + t * way[i];
          for (let k = 0; k < terms.length; k++) terms[k] = constant[k] - t * (linear[k] + t * quadratic[k]);
          predicted[n] = terms.length === 1 ? terms[0] : logSumExp(terms);
          widths[n] = width;
        }
      }
    }
  };
}

/** Probes along about `count` rays. */
export async function* probe(step: Step, modes: readonly Mode[], rays: Rays, count: number): Task<Band[]> {
  const { dim } = step;
  const bands: Band[] = range(rays.bands).map((b) => ({
    width: rays.least * (rays.most / rays.least) ** ((b + 0.5) / rays.bands),
    excess: 0,
    misfit: 0,
    explained: 0,
    logMass: -Infinity,
  }));
  const batches = Math.ceil((2 * count * bands.length * dim) / NUMBERS_AT_A_TIME);
  const size = 2 * bands.length * Math.ceil(count / batches);
  const [rows, widths, predicted] = [size * dim, size, size].map((length) => new Float64Array(length));
  const [lay, logVolume] = [rayLayer(step, modes, rays), dim / 2 - logHeight(rays.about)];
  const note = (logDensities: Float64Array): void => {
    for (let n = 0; n < size; n++) {
      const band = bands[(n >> 1) % bands.length];
      const excess = logDensities[n] - predicted[n];
      if (excess > -Infinity) band.misfit += (Math.abs(excess) * bands.length) / (size * batches);
      if (Math.abs(excess) < 1) band.explained += bands.length / (size * batches);
      if (excess > 1) band.logMass = Math.max(band.logMass, logDensities[n] + dim * Math.log(widths[n]) + logVolume);
      if (!(excess > band.excess && excess > ROUNDING * (dim + Math.abs(logDensities[n])))) continue;
      [band.x, band.excess] = [rowAt(rows, dim, n).slice(), excess];
    }
  };
  for (let batch = 0; batch < batches; batch++) {
    lay(rows, widths, predicted);
    note((yield* step.evaluate(rows, 'density')).logDensities);
  }
  step.work += count * (rayCost(step, modes, bands.length) - 2 * bands.length * step.budget.price.density);
  return bands;
}

const REMAINDER_EVALUATIONS = 8;

/**
 * Climbs the remainder: the density less the mixture. Near a mode that is not known the remainder is that mode's own
 * density, even where the known ones are a billion times higher and the density itself leads back to them.
 */
export async function* climbRemainder(step: Step, modes: readonly Mode[], starts: readonly Float64Array[]) {
  const logHeights = modes.map(({ logMass, gaussian }) => logMass + logHeight(gaussian));
  const remainder: Objective = async function* (points) {
    step.work += points.length * modes.length * (500 + step.dim ** 2);
    return (yield* targetObjective(step)(points)).map(({ x, logDensity, gradient }) => {
      const offsets = modes.map(({ gaussian }) => fromTarget(gaussian, x));
      const terms = Float64Array.from(offsets, (z, k) => logHeights[k] - dot(z, z) / 2 - logDensity);
      const share = -Math.expm1(logSumExp(terms));
      if (!(share > 0)) return { x, logDensity: -Infinity, gradient };
      for (const [k, term] of terms.entries()) {
        if (term > -40) addTo(gradient, Math.exp(term), gradientToTarget(modes[k].gaussian, offsets[k]));
      }
      return { x, logDensity: logDensity + Math.log(share), gradient: gradient.map((slope) => slope / share) };
    });
  };
  return (yield* climbAll(remainder, starts, REMAINDER_EVALUATIONS)).map(({ x }) => x);
}
