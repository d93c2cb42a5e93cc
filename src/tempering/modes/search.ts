/** Finds where a target's mass is: climbs from many places at many scales, then again about what it has found. */
import { InputError } from '../../errors.js';
import { clamp } from '../../explorers/tuning.js';
import { toTarget } from '../../paths/coordinates.js';
import { type Gaussian, squaredDistance } from '../../paths/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import type { CompiledTarget } from '../../targets/target.js';
import { range } from '../../tensor/graph/shape.js';
import { hostFunction, RandomStream } from '../../tensor/index.js';
import { marginalSds } from '../fitting/covariance.js';
import type { HostRandom } from '../host-random.js';
import { approximate, type Mode } from './approximate.js';
import { climb } from './climb.js';
import { type Evaluation, type Evaluator, heightOf } from './evaluator.js';

export interface Search {
  readonly target: CompiledTarget;
  readonly evaluator: Evaluator;
  readonly random: HostRandom;
}

/** The most modes that are kept, the heaviest first. */
export const MOST_MODES = 64;
/** A mode whose log mass is this far below the heaviest's is dropped. */
const NEGLIGIBLE_LOG_MASS = 20;
const MOST_ROUNDS = 6;
const TRIES_FOR_A_FINITE_POINT = 4096;

/** How many climbs and how many approximations one round can afford. */
function budget(target: CompiledTarget): { climbs: number; approximations: number } {
  const { dim } = target;
  const evaluation = densityCost(target) + 1000 * dim;
  return {
    climbs: 16 * Math.round(clamp(1e6 / evaluation, 2, 16)),
    approximations: Math.round(clamp(4e8 / (dim * evaluation + 20 * dim ** 3), 2, MOST_MODES)),
  };
}

/** Log-uniform between two powers of ten. */
const scaleBetween = (random: HostRandom, low: number, high: number): number =>
  10 ** (low + (high - low) * random.uniform());

function priorDraws({ target: { prior }, random }: Search, count: number): Float64Array[] {
  if (!prior) return [];
  const draw = hostFunction((key) => [prior.sample(RandomStream.of(key))], [[4]]);
  return range(count).map(() => draw(range(4).map(() => Math.ceil(random.uniform() * 0xffff)))[0]);
}

/** Each coordinate's interquartile range under the prior; 0 where it is flat. */
export function priorSpread(search: Search): Float64Array | undefined {
  const draws = priorDraws(search, 16);
  return draws[0]?.map((_, axis) => {
    const sorted = Float64Array.from(draws, (draw) => draw[axis]).sort();
    return sorted[12] - sorted[3];
  });
}

/** Draws of the prior where there is one, and points about the origin at scales from 10⁻⁴ to 10⁴. */
function scatteredStarts(search: Search, count: number): Float64Array[] {
  const { target, random } = search;
  const flat = new Set(target.prior?.flat);
  const drawn = priorDraws(search, count - count / 8);
  return range(count).map((i) => {
    const scale = i % 4 === 0 ? 1 : scaleBetween(random, -4, 4);
    return random
      .normals(target.dim)
      .map((value, axis) => (drawn[i] && !flat.has(axis) ? drawn[i][axis] : value * scale));
  });
}

/** The diagonal Gaussian whose standard deviations reach from the middle to the edge of the modes and the points. */
export function envelope(modes: readonly Mode[], points: readonly Float64Array[] = []): Gaussian {
  const edges = modes.flatMap(({ gaussian }) => {
    const sds = marginalSds(gaussian);
    return [-3, 3].map((reach) => gaussian.shift.map((centre, i) => centre + reach * sds[i]));
  });
  const all = [...edges, ...points];
  const [low, high] = [Math.min, Math.max].map((extreme) =>
    edges[0].map((first, i) => all.reduce((found, point) => extreme(found, point[i]), first)),
  );
  const shift = low.map((value, i) => (value + high[i]) / 2);
  return { shift, factor: shift.map((middle, i) => Math.max(high[i] - middle, 1e-15 * Math.abs(middle), 1e-30)) };
}

/** Points over the region that the modes span, and about single modes at up to 1000 times their width. */
function nearbyStarts({ target, random }: Search, modes: readonly Mode[], count: number): Float64Array[] {
  const region = envelope(modes);
  return range(count).map((i) => {
    const [around, scale] =
      i % 2 === 0 && modes.length > 1
        ? [region, scaleBetween(random, -0.4, 0.2)]
        : [modes[Math.floor(i / 2) % modes.length].gaussian, scaleBetween(random, 0.5, 3)];
    const offset = random.normals(target.dim).map((value) => value * scale);
    return toTarget(around, offset);
  });
}

const isWithin = (mode: Mode, x: Float64Array): boolean =>
  Math.min(squaredDistance(mode.peak, x), squaredDistance(mode.gaussian, x)) < 1;

async function* climbFrom({ target, evaluator }: Search, starts: readonly Float64Array[]) {
  const firstStride = (start: Float64Array): number => 0.01 * Math.hypot(...start) || 1e-3;
  return yield* evaluator.inStep(starts.map((x) => climb(x, firstStride(x), Math.min(150 + 5 * target.dim, 1000))));
}

/** Approximates the peaks that no mode accounts for: the highest first, in waves, since one often accounts for all. */
async function* withPeaks(search: Search, known: readonly Mode[], peaks: readonly Evaluation[]) {
  const modes = [...known];
  let waiting = peaks.filter((peak) => heightOf(peak) > -Infinity).sort((a, b) => b.logDensity - a.logDensity);
  for (let left = budget(search.target).approximations; left > 0; ) {
    waiting = waiting.filter(({ x }) => !modes.some((mode) => isWithin(mode, x)));
    const stride = Math.ceil(waiting.length / Math.min(left, modes.length + 1));
    const wave = waiting.filter((_, i) => i % stride === 0);
    if (wave.length === 0) break;
    waiting = waiting.filter((peak) => !wave.includes(peak));
    const found = yield* search.evaluator.inStep(wave.map((peak) => approximate(peak, search.random)));
    const before = modes.length;
    for (const mode of found.sort((a, b) => b.logMass - a.logMass)) {
      const twin = modes.findIndex((other) => isWithin(other, mode.gaussian.shift));
      if (twin < 0) modes.push(mode);
      else if (mode.logMass > modes[twin].logMass + 1) modes[twin] = mode;
    }
    left -= Math.max(modes.length - before, wave.length / 4);
  }
  modes.sort((a, b) => b.logMass - a.logMass);
  return modes.filter(({ logMass }) => logMass > modes[0].logMass - NEGLIGIBLE_LOG_MASS).slice(0, MOST_MODES);
}

/** `known`, with whatever modes are reached from `starts`: the heaviest first. */
export async function* polish(search: Search, known: readonly Mode[], starts: readonly Float64Array[]) {
  const stride = Math.ceil(starts.length / budget(search.target).climbs);
  const chosen = starts.filter((_, i) => i % stride === 0);
  return yield* withPeaks(search, known, yield* climbFrom(search, chosen));
}

export function noFinitePoint(target: CompiledTarget, tried: string, { x, logDensity }: Omit<Evaluation, 'gradient'>) {
  return new InputError(
    `The log density is not finite at any of ${tried}; for example, it is ${logDensity} at ${target.describe(x)}. ` +
      'Check the density and its data, and give a constrained parameter its support, such as positive().',
  );
}

/** The modes, the heaviest first. It yields several times a second. */
export async function* findModes(search: Search): AsyncGenerator<void, Mode[]> {
  const { climbs } = budget(search.target);
  let modes: Mode[] = [];
  for (let tried = 0; modes.length === 0; tried += climbs) {
    const peaks = yield* climbFrom(search, scatteredStarts(search, climbs));
    modes = yield* withPeaks(search, [], peaks);
    if (modes.length > 0 || tried + climbs < TRIES_FOR_A_FINITE_POINT) continue;
    const where = `${search.target.prior ? 'from the prior and ' : ''}about the origin at scales from 0.0001 to 10000`;
    throw noFinitePoint(search.target, `${tried + climbs} points drawn ${where}`, peaks[0]);
  }
  for (let round = 1; round < MOST_ROUNDS && modes.length < MOST_MODES; round++) {
    const known = modes;
    modes = yield* polish(search, known, nearbyStarts(search, known, climbs));
    if (modes.every((mode) => known.includes(mode))) break;
  }
  return modes;
}

/** Each mode's estimated share of the mass. */
export function modeShares(modes: readonly Mode[]): number[] {
  const masses = modes.map(({ logMass }) => Math.exp(logMass - modes[0].logMass));
  const total = masses.reduce((sum, mass) => sum + mass);
  return masses.map((mass) => mass / total);
}

/** A coordinate along which the density has no finite integral, as far as can be seen from the heaviest mode. */
export async function improperCoordinate(
  { target, evaluator }: Search,
  modes: readonly Mode[],
): Promise<number | null> {
  const [{ gaussian, logDensity, unbounded }] = modes;
  if (unbounded !== null) return unbounded;
  const sds = marginalSds(gaussian);
  const [near, far] = [1e4, 1e8];
  const rays = range(2 * target.dim).map((ray) => ({ axis: ray >> 1, sign: ray % 2 ? 1 : -1 }));
  const heightsAt = async (reach: number): Promise<number[]> => {
    const points = rays.map(({ axis, sign }) =>
      gaussian.shift.with(axis, gaussian.shift[axis] + sign * reach * sds[axis]),
    );
    return (await evaluator.evaluate(points)).map(heightOf);
  };
  const [nearer, further] = [await heightsAt(near), await heightsAt(far)];
  // A tail must fall faster than 1/distance. One that is already a thousand below the peak is beyond rounding.
  const fallsSlowly = (ray: number): boolean =>
    nearer[ray] > logDensity - 1000 && nearer[ray] - further[ray] < 1.001 * Math.log(far / near);
  return rays.find((_, ray) => fallsSlowly(ray))?.axis ?? null;
}
