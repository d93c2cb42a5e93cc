/** Finds where a target's mass is: climbs from many places at many scales, then again about what it has found. */

import { range } from '../../compiler/graph/shape.js';
import { type Evaluation, heightOf } from '../../engines/evaluator.js';
import { InputError } from '../../errors.js';
import { clamp } from '../../explorers/tuning.js';
import { toTarget } from '../../references/coordinates.js';
import { squaredDistance } from '../../references/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import { isLostToRounding } from '../../targets/rounding.js';
import type { ContinuousTarget } from '../../targets/target.js';
import { approximate, type Mode } from './approximate.js';
import { climb, dot, plus, type Summit } from './climb.js';
import { relabellings } from './relabellings.js';
import { isCompact } from './shapes.js';
import { mirrorStarts, nearbyStarts, type Search, scatteredStarts, surprisingStarts } from './starts.js';

/** The most modes that are kept, the heaviest first. */
export const MOST_MODES = 64;
/** A mode whose log mass is this far below the heaviest's is dropped. */
const NEGLIGIBLE_LOG_MASS = 20;
/** One that is this far below is kept, but is no reason to search on. */
const LIGHT_LOG_MASS = 5;
const MOST_ROUNDS = 6;
const USUAL_REFINEMENTS = 4;
const TRIES_FOR_A_FINITE_POINT = 4096;

/** How many climbs and how many approximations one round can afford. */
function budget(target: ContinuousTarget): { climbs: number; approximations: number } {
  const { dim } = target;
  const evaluation = densityCost(target) + 1000 * dim;
  return {
    climbs: 16 * Math.round(clamp(1e6 / evaluation, 2, 16)),
    approximations: Math.round(clamp(4e8 / (dim * evaluation + 20 * dim ** 3), 2, MOST_MODES)),
  };
}

const isWithin = (mode: Mode, x: Float64Array): boolean =>
  squaredDistance(mode.peak, x) < 1 || squaredDistance(mode.gaussian, x) < 1 + x.length / 4;

/** Two climbs that seem to have ended at one peak. The second waits to see whether the first accounts for it. */
function looksAlike(a: Evaluation, b: Evaluation): boolean {
  const gap = plus(a.x, -1, b.x);
  return Math.abs(a.logDensity - b.logDensity) < 0.01 && dot(gap, gap) < 1e-4 * dot(a.x, a.x);
}

async function* climbFrom({ target, evaluator }: Search, starts: readonly Float64Array[]) {
  const firstStride = (start: Float64Array): number => 0.01 * Math.hypot(...start) || 1e-3;
  return yield* evaluator.inStep(starts.map((x) => climb(x, firstStride(x), Math.min(150 + 5 * target.dim, 1000))));
}

/** The peaks, highest first, less any at the top that rounding made. Far out, a difference of huge terms can be anything. */
function truePeaks({ target, artefacts }: Search, known: readonly Mode[], peaks: readonly Summit[]): Summit[] {
  const sorted = peaks.filter((peak) => heightOf(peak) > -Infinity).sort((a, b) => b.logDensity - a.logDensity);
  if (target.kind !== 'compiled') return sorted;
  const record = Math.max(...known.map(({ logDensity }) => logDensity + 0.1));
  const first = sorted.findIndex(({ x, logDensity }) => logDensity < record || !isLostToRounding(target, x));
  if (first < 0 && known.length === 0) return sorted;
  for (const { x } of sorted.splice(0, first < 0 ? sorted.length : first)) artefacts?.push(x);
  return sorted;
}

/** The test is slow, so a lesser mode is spared it unless a coordinate is as large as the logarithm of a huge term. */
const FAR_OUT = 12;
const isArtefact = ({ target }: Search, { gaussian: { shift } }: Mode): boolean =>
  target.kind === 'compiled' && shift.some((value) => Math.abs(value) > FAR_OUT) && isLostToRounding(target, shift);

/** Approximates the peaks that no mode accounts for: the highest first, in waves, since one often accounts for all. */
async function* withPeaks(search: Search, known: readonly Mode[], peaks: readonly Summit[]) {
  const modes = [...known];
  let waiting = truePeaks(search, known, peaks);
  for (let left = budget(search.target).approximations; left > 0 && modes.length < MOST_MODES; ) {
    waiting = waiting.filter(({ x }) => !modes.some((mode) => isWithin(mode, x)));
    const stride = Math.ceil(waiting.length / Math.min(Math.ceil(left), modes.length + 1));
    const spaced = waiting.filter((_, i) => i % stride === 0);
    const wave = spaced.filter((peak, i) => !spaced.slice(0, i).some((other) => looksAlike(peak, other)));
    if (wave.length === 0) break;
    waiting = waiting.filter((peak) => !wave.includes(peak));
    const light = Math.max(...modes.map(({ logMass }) => logMass - LIGHT_LOG_MASS));
    const found = yield* search.evaluator.inStep(wave.map((peak) => approximate(peak, search.random, light)));
    for (const mode of found.sort((a, b) => b.logMass - a.logMass)) {
      const twin = modes.findIndex((other) => [mode.gaussian, mode.peak].some(({ shift }) => isWithin(other, shift)));
      const matters = modes.length > 0 && modes[0].logMass - mode.logMass < NEGLIGIBLE_LOG_MASS;
      if (matters && isArtefact(search, mode)) search.artefacts?.push(mode.gaussian.shift);
      else if (twin < 0) modes.push(mode);
      else if (mode.logMass > modes[twin].logMass + 1) modes[twin] = mode;
    }
    for (const { refinements } of found) left -= Math.max(1, refinements / USUAL_REFINEMENTS);
  }
  modes.sort((a, b) => b.logMass - a.logMass);
  return modes.filter(({ logMass }) => modes[0].logMass - logMass < NEGLIGIBLE_LOG_MASS).slice(0, MOST_MODES);
}

const heavyOf = (modes: readonly Mode[]): Mode[] =>
  modes.filter(({ logMass }) => modes[0].logMass - logMass < LIGHT_LOG_MASS);

const isNewTo = (known: readonly Mode[], x: Float64Array): boolean => !known.some((mode) => isWithin(mode, x));

/** Climbs from the relabellings of the heavy modes, and from those of the modes that this finds. */
async function* withRelabellings(search: Search, found: readonly Mode[]): AsyncGenerator<void, Mode[]> {
  let modes = [...found];
  for (let round = 0, tried = 0; round < MOST_ROUNDS; round++) {
    const heavy = heavyOf(modes);
    if (heavy.length <= tried || heavy.length === MOST_MODES) break;
    tried = heavy.length;
    const images = relabellings(search.target, heavy).filter((x) => isNewTo(modes, x));
    if (images.length === 0) break;
    const highest = (await search.evaluator.evaluate(images)).sort((a, b) => heightOf(b) - heightOf(a));
    const starts = highest.slice(0, budget(search.target).climbs / 2).map(({ x }) => x);
    // Light modes make room.
    const kept = modes.slice(0, Math.max(heavy.length, MOST_MODES - starts.length));
    modes = yield* withPeaks(search, kept, yield* climbFrom(search, starts));
  }
  return modes;
}

/** `known`, with whatever modes are reached from `starts`: the heaviest first. */
export async function* polish(search: Search, known: readonly Mode[], starts: readonly Float64Array[]) {
  const stride = Math.ceil(starts.length / budget(search.target).climbs);
  const chosen = starts.filter((_, i) => i % stride === 0);
  return yield* withRelabellings(search, yield* withPeaks(search, known, yield* climbFrom(search, chosen)));
}

export function noFinitePoint(
  target: ContinuousTarget,
  tried: string,
  { x, logDensity }: Omit<Evaluation, 'gradient'>,
) {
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
  return yield* searchAbout(search, yield* withRelabellings(search, modes));
}

/** Climbs from about the modes that are known, until `patience` rounds in a row have found no heavy one. */
export async function* searchAbout(search: Search, found: readonly Mode[], patience = 1): AsyncGenerator<void, Mode[]> {
  const { climbs } = budget(search.target);
  let modes = [...found];
  for (let round = 1, idle = 0; round < MOST_ROUNDS * patience && idle < patience; round++) {
    if (modes.length === MOST_MODES || search.isLate?.()) break;
    const known = modes;
    const starts = [
      ...mirrorStarts(known, climbs / 16),
      ...nearbyStarts(search, known, climbs - climbs / 16),
      ...(await surprisingStarts(search, known, climbs / 2)),
    ];
    modes = yield* withPeaks(search, known, yield* climbFrom(search, starts));
    const fresh = heavyOf(modes).filter(({ gaussian }) => isNewTo(known, gaussian.shift));
    if (fresh.length > 0) modes = yield* withRelabellings(search, modes);
    // A funnel or a long ridge gives ever more pieces, each slow to fit. They are no reason to go on.
    idle = fresh.some((mode) => mode.refinements < 4 * USUAL_REFINEMENTS || isCompact(mode)) ? 0 : idle + 1;
  }
  return modes;
}

/** The tops of climbs from draws of a mode's Gaussian, which may span several peaks. The highest comes first. */
export async function* summitsWithin(search: Search, { gaussian }: Mode, count: number) {
  const starts = range(count).map(() => toTarget(gaussian, search.random.normals(search.target.dim)));
  return truePeaks(search, [], yield* climbFrom(search, starts));
}

/** Each mode's estimated share of the mass. */
export function modeShares(modes: readonly Pick<Mode, 'logMass'>[]): number[] {
  const heaviest = modes.reduce((most, { logMass }) => Math.max(most, logMass), -Infinity);
  const masses = modes.map(({ logMass }) => Math.exp(logMass - heaviest));
  const total = masses.reduce((sum, mass) => sum + mass);
  return masses.map((mass) => mass / total);
}
