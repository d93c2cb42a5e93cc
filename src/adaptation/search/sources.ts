/** The steps of the search that make a batch of starts, and leave those that need a full climb waiting. */

import { range } from '../../compiler/graph/shape.js';
import { rowAt } from '../../engines/evaluator.js';
import { clamp, endToEnd } from '../../numbers.js';
import { logDeterminant } from '../../references/coordinates.js';
import { ASCENT_STEPS, ascend } from './climb.js';
import { hasValley, locator, nearestModes, stopsBetween } from './distinct.js';
import { type Band, climbRemainder, probe, type Rays, rayCost } from './probe.js';
import { aboutOrigin, envelope, guidedStarts, PRIOR_SHARE, scatteredStarts } from './starts.js';
import { type FoundMode, LIGHT, modesOf, type SearchState, type Source } from './state.js';
import type { Point, Step, Task } from './step.js';

function beginBatch(state: SearchState, source: Source, waiting: Point[], weight = 0): void {
  Object.assign(state, { source, waiting, weight, isFruitful: true });
  state.batches[source]++;
}

/** The highest and those that came first, by turns. The highest are the likeliest, and the others keep it fair. */
export function byTurns<T>(items: readonly T[], heightOf: (item: T) => number): T[] {
  const highest = items.toSorted((a, b) => heightOf(b) - heightOf(a));
  return [...new Set(items.flatMap((item, i) => [highest[i], item]))];
}

/** Batches start small, while there are few modes for a climb to arrive in, and grow to an eighth of the allowance. */
function batchSize({ budget, dim }: Step, state: SearchState, source: Source): number {
  const most = Math.min(budget.allowance[source] / (8 * ASCENT_STEPS * budget.price.gradient), 2 ** 16 / dim);
  return Math.ceil(Math.max(Math.min(2 * budget.climbs * 2 ** state.batches[source], most), budget.climbs));
}

/** A density costs little beside a climb, so at least this many points are drawn to choose the starts from. */
const FEWEST_DRAWS = 256;

/**
 * A black box can afford few full climbs, and the highest points are mostly on their way to a known mode. So those that a
 * valley parts from the nearest known modes go first (the hill-valley test of Ursem, 1999).
 */
async function* partedFirst(step: Step, state: SearchState, points: readonly Point[]): Task<Point[]> {
  const modes = modesOf(state);
  const [parted, joined]: Point[][] = [[], []];
  for (const point of points) {
    let isParted = true;
    for (const k of nearestModes(modes, point.x, 2)) {
      isParted &&= hasValley(yield* step.logDensities(stopsBetween(point.x, modes[k].gaussian.shift)));
    }
    (isParted ? parted : joined).push(point);
  }
  return [...parted, ...joined];
}

/** Ascends from `count` of the points. It gives those that reach no known mode, and the modes that the others reach. */
async function* ascendSome(step: Step, state: SearchState, rows: Float64Array, count: number) {
  const { dim } = step;
  const { logDensities } = yield* step.evaluate(rows, 'density');
  const finite = range(logDensities.length).filter((k) => logDensities[k] > -Infinity);
  const chosen = finite.length > count ? byTurns(finite, (k) => logDensities[k]).slice(0, count) : finite;
  const starts = chosen.map((k) => ({ x: rowAt(rows, dim, k), logDensity: logDensities[k] }));
  const share = chosen.length < finite.length ? chosen.length / (2 * finite.length) : 1;
  const reached: number[] = [];
  if (state.modes.length === 0)
    return { waiting: starts.map((start) => ({ ...start, x: start.x.slice() })), reached, share };
  const { peak, logDensity } = step.pick(modesOf(state, LIGHT));
  const locate = locator(state.modes);
  const hasArrived = (point: Point): boolean => {
    const k = locate(point);
    step.work += 300 + 10 * state.modes.length + dim * dim;
    return k >= 0 && reached.push(k) > 0;
  };
  // The widths of a mode with a ridge or a neck are no guide to the rest, so every other batch has equal scales.
  const scales = peak.factor.map((width) => (state.steps % 2 === 0 ? width : peak.factor[0]));
  const left = yield* ascend(step, endToEnd(starts.map(({ x }) => x)), { scales, top: logDensity }, hasArrived);
  const waiting = byTurns(left, (point) => point.logDensity);
  return {
    waiting: step.target.kind === 'compiled' ? waiting : yield* partedFirst(step, state, waiting),
    reached,
    share,
  };
}

/** The scales tried about the origin widen until there is a mode. A black box is spared wild points at first. */
export const decadesOf = ({ target }: Step, { modes, batches }: SearchState): number =>
  (target.kind === 'compiled' ? 4 : 2) + (modes.length === 0 ? Math.min(3 * batches.scattered, 12) : 0);

export async function* scatter(step: Step, state: SearchState): Task<void> {
  const isEmpty = state.modes.length === 0;
  const count = isEmpty ? step.budget.climbs : batchSize(step, state, 'scattered');
  const draws = Math.max(count, isEmpty ? clamp(state.drawn, FEWEST_DRAWS, 2048) : FEWEST_DRAWS);
  const rows = await scatteredStarts(step, modesOf(state), draws, decadesOf(step, state));
  const { waiting, reached, share } = yield* ascendSome(step, state, rows, count);
  for (const k of reached) state.modes[k].hits++;
  const followed = draws * share * (step.target.prior ? PRIOR_SHARE : 1);
  state.drawn += draws;
  state.followed += followed;
  beginBatch(state, 'scattered', waiting, followed / Math.max(waiting.length, 1));
}

export async function* guide(step: Step, state: SearchState): Task<void> {
  const count = batchSize(step, state, 'guided');
  const { density, gradient } = step.budget.price;
  // Choosing the starts may cost a few times as much as their ascents.
  const draws = Math.ceil(count * clamp((4 * ASCENT_STEPS * gradient) / (density + 20_000), 1, 128));
  const rows = await guidedStarts(step, modesOf(state, LIGHT), Math.max(draws, FEWEST_DRAWS));
  // One that is still in the mode that it was made from would crowd out the others.
  const locate = locator(state.modes);
  const points = range(rows.length / step.dim).map((k) => rowAt(rows, step.dim, k));
  const fresh = points.filter((x) => locate({ x, logDensity: -Infinity }) < 0);
  const { waiting } = yield* ascendSome(step, state, endToEnd(fresh), count);
  // Where nearly all lead straight back to known modes, these are not made of pieces.
  if (waiting.length < count / 8) state.spent.guided += 4 * step.work;
  beginBatch(state, 'guided', waiting);
}

/** An excess this many times the usual in its band is a surprise, however small it is. So is a large one where most have none. */
const OUTLIER = 20;
const isOutlier = ({ excess, misfit, explained }: Band): boolean =>
  excess > OUTLIER * misfit || (excess > 1 && explained > 0.7);

async function* followSurprises(step: Step, state: SearchState, bands: readonly Band[]): Task<Point[]> {
  const ranked = bands.toSorted((a, b) => b.excess / b.misfit - a.excess / a.misfit).flatMap(({ x }) => (x ? [x] : []));
  const starts = yield* climbRemainder(step, modesOf(state), ranked.slice(0, Math.ceil(step.budget.climbs / 2)));
  const logDensities = yield* step.logDensities(starts);
  return starts.map((x, k) => ({ x: x.slice(), logDensity: logDensities[k] }));
}

/** As many rays as do this share of the allowance. */
const rayCount = (step: Step, state: SearchState, { bands }: Rays, share: number): number =>
  Math.max(Math.ceil((share * step.budget.allowance.probes) / rayCost(step, modesOf(state), bands)), 2);

/** Probes a mode at every width, and looks for mass about it that is wider and may have no peak. */
export async function* probeNewMode(step: Step, state: SearchState): Task<void> {
  const heavy = modesOf(state, LIGHT);
  const mode = heavy.find(({ isProbed }) => !isProbed) as FoundMode;
  const { shift, factor } = mode.gaussian;
  const rays = { about: mode.gaussian, least: 1 / 30, most: 30, bands: 16 };
  const bands = yield* probe(step, modesOf(state), rays, rayCount(step, state, rays, 1 / (128 * heavy.length)));
  const waiting = yield* followSurprises(
    step,
    state,
    bands.filter((band) => band.excess > 1 || isOutlier(band)),
  );
  const [heaviest] = bands.filter(({ width }) => width > 2).sort((a, b) => b.logMass - a.logMass);
  // If the weights are still growing at the widest probes, the mass lies further out.
  if (heaviest.logMass > mode.logMass - LIGHT || (heaviest === bands.at(-1) && heaviest.logMass > -Infinity)) {
    state.peakless = [{ shift, factor: factor.map((value) => value * heaviest.width) }];
  }
  mode.isProbed = true;
  beginBatch(state, 'probes', waiting);
}

/** Probes by turns where a narrow mode can hide: far from the widest mode, inside any, and about them all. */
export async function* probeFurther(step: Step, state: SearchState): Task<void> {
  const modes = modesOf(state, LIGHT);
  const gaussians = modes.map(({ gaussian }) => gaussian);
  const widest = gaussians.reduce((a, b) => (logDeterminant(b) > logDeterminant(a) ? b : a));
  const far = { about: widest, least: 6, most: 30, bands: 6 };
  const farther = { ...far, least: 30, most: 1000, bands: 12 };
  const inside = { about: step.pick(gaussians), least: 0.1, most: 0.5, bands: 6 };
  const [origin, region] = [aboutOrigin(modes), envelope(modes)].map((about) => ({
    about,
    least: 0.3,
    most: 1.6,
    bands: 6,
  }));
  const among = modes.length > 1 ? region : far;
  const turns = [far, inside, among, origin, far, among, farther, among];
  const rays = turns[state.batches.probes % turns.length];
  // Batches stay small until a whole turn has shown whether probes are worth making.
  const share = state.batches.probes > modes.length + turns.length ? 1 / 64 : 1 / 512;
  const bands = yield* probe(step, modesOf(state), rays, rayCount(step, state, rays, share));
  const waiting = yield* followSurprises(step, state, bands.filter(isOutlier));
  // Where the mixture predicts badly, more probes would tell nothing.
  if (bands.every(({ explained }) => explained < 0.5)) {
    state.spent.probes += step.budget.allowance.probes / 6;
  }
  beginBatch(state, 'probes', waiting);
}
