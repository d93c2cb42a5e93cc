/**
 * A brief look at a target of many dimensions, in place of the search. There the search's fits are dear, and in a
 * hierarchical model they are of little use: the climbs run down a neck, whose density has no bound and holds no mass.
 */

import { range } from '../../compiler/graph/shape.js';
import { rowAt } from '../../engines/evaluator.js';
import { clamp, dot, endToEnd } from '../../numbers.js';
import type { Gaussian } from '../../references/gaussians.js';
import { CountedRandom, keyOf } from '../../targets/black-box/random.js';
import { climbAll, type Summit, targetObjective } from '../search/climb.js';
import { hasValley, stopsBetween } from '../search/distinct.js';
import { byTurns } from '../search/sources.js';
import { scatteredStarts } from '../search/starts.js';
import { budgetOf, type Search, Step, type Task } from '../search/step.js';
import { widthsAt } from '../search/widths.js';

export interface FirstClimbs {
  /** Where the copies begin, and about how wide the mode is. */
  readonly points: Float64Array[];
  readonly gaussian: Gaussian;
  /** The ends of the climbs that did not converge, which may yet lie in another mode. */
  readonly strays: Summit[];
  readonly probes: number;
  readonly climbs: number;
}

const CLIMBS = 16;
/** While most climbs converge, more batches are made until they have done this much work. */
const ALLOWANCE = 2e8;
/** The work that one batch of climbs may do. */
const MOST_FOR_A_BATCH = 4e8;
const TOLERANCE = 1e-3;
/** As a share of its distance from the origin: the width of a peak that may be a neck. */
const NECK = 1e-3;
/** The copies start from this many points. */
const STARTS = 32;
/** As in Stan, a start that owes nothing to a climb is uniform within this distance of the origin. */
const RADIUS = 2;
/** Such a start then climbs for so many evaluations: enough to leave the steepest slopes, and too few to enter a neck. */
const FIRST_STEPS = 12;

export const searchStepFor = (search: Search): Step =>
  new Step(
    search.target,
    search.evaluator,
    budgetOf(search),
    new CountedRandom(keyOf(search.random.uniform(), 'step'), 0, 0, 0),
  );

async function* climbBatch(step: Step): Task<Summit[]> {
  const { dim, budget } = step;
  const rows = await scatteredStarts(step, [], 2 * CLIMBS, 3);
  const { logDensities } = yield* step.evaluate(rows, 'density');
  const finite = range(2 * CLIMBS).filter((k) => logDensities[k] > -Infinity);
  const starts = byTurns(finite, (k) => logDensities[k]).map((k) => rowAt(rows, dim, k).slice());
  const evaluations = clamp(MOST_FOR_A_BATCH / (CLIMBS * (budget.price.gradient + 100 * dim)), 60, 400);
  return yield* climbAll(targetObjective(step), starts.slice(0, CLIMBS), evaluations, TOLERANCE);
}

/** A climb down a neck ends where rounding stops it, which is never twice at one height. */
function isPeak(end: Summit, all: readonly Summit[]): boolean {
  const isRepeated = all.some((other) => other !== end && Math.abs(other.logDensity - end.logDensity) < 10 * TOLERANCE);
  return !end.isStalled && (isRepeated || end.width > NECK * Math.sqrt(dot(end.x, end.x) / end.x.length));
}

/** Whether a valley parts the highest summit from another that is high enough to hold some of the mass. */
async function* hasRival(step: Step, [top, ...others]: readonly Summit[]): Task<boolean> {
  for (const { x, logDensity } of others) {
    // One that is e times wider along every axis makes up for being lower by `dim`.
    if (logDensity < top.logDensity - 2 * step.dim) break;
    if (hasValley(yield* step.logDensities(stopsBetween(top.x, x)))) return true;
  }
  return false;
}

async function* startsWithDensity(step: Step, draw: () => Float64Array): Task<Float64Array[]> {
  const points = range(STARTS).map(draw);
  const { logDensities } = yield* step.evaluate(endToEnd(points), 'density');
  return points.filter((_, k) => logDensities[k] > -Infinity);
}

/** Gives nothing if there are several modes, or if no start has density. The search must then be made in full. */
export async function* firstClimbs(search: Search): Task<FirstClimbs | undefined> {
  const step = searchStepFor(search);
  const { random } = step;
  const [summits, strays]: Summit[][] = [[], []];
  do {
    const ends = yield* climbBatch(step);
    if (ends.length < CLIMBS / 2) return undefined;
    for (const end of ends) (isPeak(end, ends) ? summits : strays).push(end);
  } while (step.work < ALLOWANCE && summits.length > strays.length);
  summits.sort((a, b) => b.logDensity - a.logDensity);
  if (yield* hasRival(step, summits)) return undefined;

  const zeros = new Float64Array(step.dim);
  // A peak that few climbs reach is a poor place to start from, but may hold mass.
  const top = summits.length > strays.length ? summits[0] : undefined;
  const gaussian = top
    ? { shift: top.x, factor: yield* widthsAt(step, top, top.width) }
    : { shift: zeros, factor: zeros.map(() => 1) };
  if (!gaussian.factor.every((width) => width > 0 && width < Infinity)) return undefined;
  const offset = (i: number): number =>
    top ? gaussian.factor[i] * random.normal() : RADIUS * (2 * random.uniform() - 1);
  const drawn = yield* startsWithDensity(step, () => gaussian.shift.map((centre, i) => centre + offset(i)));
  if (drawn.length < STARTS / 2) return undefined;
  const points = top ? drawn : (yield* climbAll(targetObjective(step), drawn, FIRST_STEPS)).map(({ x }) => x);
  return {
    points,
    gaussian,
    strays: top ? strays : [...summits, ...strays],
    probes: step.probes,
    climbs: summits.length + strays.length,
  };
}
