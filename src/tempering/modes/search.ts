/** Finds where a target's mass is: climbs from many places at many scales, then again about what it has found. */
import { InputError } from '../../errors.js';
import { clamp } from '../../explorers/tuning.js';
import { squaredDistance } from '../../paths/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import type { ContinuousTarget } from '../../targets/target.js';
import { approximate, type Mode } from './approximate.js';
import { climb, dot, plus, type Summit } from './climb.js';
import { type Evaluation, heightOf } from './evaluator.js';
import { isCompact } from './shapes.js';
import { mirrorStarts, nearbyStarts, type Search, scatteredStarts, surprisingStarts } from './starts.js';

/** The most modes that are kept, the heaviest first. */
export const MOST_MODES = 64;
/** A mode whose log mass is this far below the heaviest's is dropped. */
const NEGLIGIBLE_LOG_MASS = 20;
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

/** Approximates the peaks that no mode accounts for: the highest first, in waves, since one often accounts for all. */
async function* withPeaks(search: Search, known: readonly Mode[], peaks: readonly Summit[]) {
  const modes = [...known];
  let waiting = peaks.filter((peak) => heightOf(peak) > -Infinity).sort((a, b) => b.logDensity - a.logDensity);
  for (let left = budget(search.target).approximations; left > 0 && modes.length < MOST_MODES; ) {
    waiting = waiting.filter(({ x }) => !modes.some((mode) => isWithin(mode, x)));
    const stride = Math.ceil(waiting.length / Math.min(Math.ceil(left), modes.length + 1));
    const spaced = waiting.filter((_, i) => i % stride === 0);
    const wave = spaced.filter((peak, i) => !spaced.slice(0, i).some((other) => looksAlike(peak, other)));
    if (wave.length === 0) break;
    waiting = waiting.filter((peak) => !wave.includes(peak));
    const found = yield* search.evaluator.inStep(wave.map((peak) => approximate(peak, search.random)));
    for (const mode of found.sort((a, b) => b.logMass - a.logMass)) {
      const twin = modes.findIndex((other) => [mode.gaussian, mode.peak].some(({ shift }) => isWithin(other, shift)));
      if (twin < 0) modes.push(mode);
      else if (mode.logMass > modes[twin].logMass + 1) modes[twin] = mode;
    }
    for (const { refinements } of found) left -= Math.max(1, refinements / USUAL_REFINEMENTS);
  }
  modes.sort((a, b) => b.logMass - a.logMass);
  return modes.filter(({ logMass }) => modes[0].logMass - logMass < NEGLIGIBLE_LOG_MASS).slice(0, MOST_MODES);
}

/** `known`, with whatever modes are reached from `starts`: the heaviest first. */
export async function* polish(search: Search, known: readonly Mode[], starts: readonly Float64Array[]) {
  const stride = Math.ceil(starts.length / budget(search.target).climbs);
  const chosen = starts.filter((_, i) => i % stride === 0);
  return yield* withPeaks(search, known, yield* climbFrom(search, chosen));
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
  for (let round = 1; round < MOST_ROUNDS && modes.length < MOST_MODES; round++) {
    const known = modes;
    const starts = [
      ...mirrorStarts(known, climbs / 16),
      ...nearbyStarts(search, known, climbs - climbs / 16),
      ...(await surprisingStarts(search, known, climbs / 2)),
    ];
    modes = yield* withPeaks(search, known, yield* climbFrom(search, starts));
    const isNew = ({ gaussian }: Mode): boolean => !known.some((mode) => isWithin(mode, gaussian.shift));
    // A funnel or a long ridge gives ever more pieces, each slow to fit. They are no reason to go on.
    if (!modes.some((mode) => isNew(mode) && (mode.refinements < 4 * USUAL_REFINEMENTS || isCompact(mode)))) break;
  }
  return modes;
}

/** Each mode's estimated share of the mass. */
export function modeShares(modes: readonly Pick<Mode, 'logMass'>[]): number[] {
  const masses = modes.map(({ logMass }) => Math.exp(logMass - modes[0].logMass));
  const total = masses.reduce((sum, mass) => sum + mass);
  return masses.map((mass) => mass / total);
}
