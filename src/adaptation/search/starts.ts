/** Where the search for modes starts its climbs. */

import { range } from '../../compiler/graph/shape.js';
import { hostFunction, RandomStream } from '../../compiler/index.js';
import { type BatchEvaluator, type Evaluation, heightOf } from '../../engines/evaluator.js';
import { clamp } from '../../explorers/tuning.js';
import type { HostRandom } from '../../host-random.js';
import { fromTarget, gradientFromTarget, toTarget } from '../../references/coordinates.js';
import { type Gaussian, squaredDistance } from '../../references/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import type { ContinuousTarget } from '../../targets/target.js';
import { marginalSds } from '../fitting/covariance.js';
import type { Mode } from './approximate.js';
import { dot, plus } from './climb.js';

export interface Search {
  readonly target: ContinuousTarget;
  readonly evaluator: BatchEvaluator;
  readonly random: HostRandom;
  /** Collects the peaks that only rounding made. */
  readonly artefacts?: Float64Array[];
  /** Whether a time limit calls for an end. */
  isLate?(): boolean;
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
export function scatteredStarts(search: Search, count: number): Float64Array[] {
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
export function nearbyStarts({ target, random }: Search, modes: readonly Mode[], count: number): Float64Array[] {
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

/** The images of the heaviest peaks in the origin. A change of sign makes modes too often to be left to chance. */
export const mirrorStarts = (modes: readonly Mode[], most: number): Float64Array[] =>
  modes.slice(0, most).map(({ peak }) => peak.shift.map((value) => -value));

/**
 * A point to look at for a mode like `mode`. In many dimensions a narrow mode's basin is too small to be hit at random,
 * so most probes follow what usually makes modes: a change of sign, an exchange of labels, or a shift along an axis.
 * The rest go in any direction, from the mode or from the origin.
 */
function probe({ target: { dim }, random }: Search, { gaussian }: Mode, sds: Float64Array, kind: number): Float64Array {
  const { shift } = gaussian;
  const pick = (): number => Math.ceil(random.uniform() * dim) - 1;
  const sign = (): number => (random.uniform() < 0.5 ? -1 : 1);
  const reach = sign() * scaleBetween(random, 0.3, 3);
  const [i, j] = [pick(), pick()];
  switch (kind) {
    case 0:
      return shift.with(i, shift[i] + reach * sds[i]);
    case 1:
      return plus(shift, reach, sds);
    case 2:
      return plus(new Float64Array(dim), sign() * scaleBetween(random, -1, 1), shift);
    case 3:
      return random.uniform() < 0.5 ? shift.map((value) => value * sign()) : shift.with(i, shift[j]).with(j, shift[i]);
    case 4:
      return shift.map((value, axis) => value + reach * sds[axis] * random.normal() * dim ** -0.5);
    default: {
      const radius = Math.sqrt((dot(shift, shift) + dot(sds, sds)) / dim) * scaleBetween(random, -0.3, 0.5);
      return random.normals(dim).map((value) => value * radius);
    }
  }
}

/** The cosine between the gradient and the way to the nearest mode, in that mode's coordinates. */
function pullOfKnownModes(modes: readonly Mode[], { x, gradient }: Evaluation): number {
  const work = new Float64Array(x.length);
  const distances = modes.map(({ gaussian }) => squaredDistance(gaussian, x, work));
  const { gaussian } = modes[Math.max(distances.indexOf(Math.min(...distances)), 0)];
  const [z, slope] = [fromTarget(gaussian, x), gradientFromTarget(gaussian, gradient)];
  return dot(z, z) > 4 * x.length ? -dot(z, slope) / Math.sqrt(dot(z, z) * dot(slope, slope)) : 1;
}

const PROBE_KINDS = [0, 1, 2, 3, 4, 4, 5, 5];

/** A probe costs a hundredth of a climb. So many are made, and those are kept that no known mode seems to pull on. */
export async function surprisingStarts(search: Search, modes: readonly Mode[], count: number): Promise<Float64Array[]> {
  const { target, evaluator } = search;
  const cost = densityCost(target) / 4 + target.dim * (300 + modes.length * target.dim);
  const sds = modes.map(({ gaussian }) => marginalSds(gaussian));
  const probes = range(Math.round(clamp(5e7 / cost, 256, 16384))).map((i) => {
    const k = Math.floor(i / PROBE_KINDS.length) % modes.length;
    return probe(search, modes[k], sds[k], PROBE_KINDS[i % PROBE_KINDS.length]);
  });
  const pulled = (await evaluator.evaluate(probes)).map((evaluation, i) => ({
    x: evaluation.x,
    kind: PROBE_KINDS[i % PROBE_KINDS.length],
    pull: heightOf(evaluation) > -Infinity ? pullOfKnownModes(modes, evaluation) : 1,
  }));
  const surprising = pulled.filter(({ pull }) => pull < 0.99).sort((a, b) => a.pull - b.pull);
  const kinds = [...new Set(PROBE_KINDS)];
  return kinds
    .flatMap((each) => surprising.filter(({ kind }) => kind === each).slice(0, count / kinds.length))
    .map(({ x }) => x);
}
