/** The warm-up of a simulator. A small population halves its way down to the tolerance, and the ladder starts there. */

import { checkBalance } from '../../adaptation/black-box/balance.js';
import { blackBoxSettling } from '../../adaptation/budgets.js';
import type { WarmUp } from '../../adaptation/rounds.js';
import { MOST_TUNED_CHAINS, rounds, settle } from '../../adaptation/rounds.js';
import { range } from '../../compiler/graph/shape.js';
import type { BlackBoxPhase, BlackBoxRun } from '../../engines/black-box/engine.js';
import type { Design, ToleranceDesign } from '../../engines/black-box/kernels/kernel.js';
import { positionOf } from '../../engines/black-box/kernels/tolerances.js';
import { moveTask } from '../../engines/black-box/rules.js';
import { InputError, RunError } from '../../errors.js';
import type { Point } from '../../explorers/black-box/walk.js';
import { clamp, variance } from '../../numbers.js';
import { geometricSpacing } from '../../paths/path.js';
import { keyOf } from '../../targets/black-box/random.js';
import type { BlackBoxBase, Simulator, Vector } from '../../targets/black-box/target.js';
import { evenSchedule } from '../../tempering/schedule.js';
import { type AbcSettings, DEFAULT_ROUNDS } from './settings.js';

const POPULATION = 64;
const MOST_PRIOR_BATCHES = 1024;
/** The descent gives up after this many stages that bring it no nearer, or this many in all. */
const MOST_IDLE_STAGES = 30;
const MOST_STAGES = 400;
const DESCENT_ROUNDS = 50;

const distanceOf = ({ distance }: Point): number => distance as number;

/** Draws of the prior with a finite distance, the nearest first. */
async function* firstPopulation(run: BlackBoxRun, design: Design): AsyncGenerator<number, Point[]> {
  const found: Point[] = [];
  for (let batch = 0; found.length < POPULATION / 2; batch++) {
    const drawn = await run.engine.referenceDraws(design, POPULATION, batch);
    found.push(...drawn.filter((point) => distanceOf(point) < Infinity));
    yield 0;
    if (batch + 1 < MOST_PRIOR_BATCHES) continue;
    if (found.length > 0) break;
    const example = (run.engine.target as BlackBoxBase<unknown>).describe(drawn[0].state);
    throw new InputError(
      `No distance was finite in ${MOST_PRIOR_BATCHES * POPULATION} draws of the prior, such as ${example}. ` +
        'Check distance and logPrior, or narrow the priors.',
    );
  }
  return found.sort((a, b) => distanceOf(a) - distanceOf(b));
}

/** Each coordinate's spread, but at least half of what it was: copies of one survivor have none. */
const spreadOf = (points: readonly Point[], dim: number, before?: readonly number[]): number[] =>
  range(dim).map((i) => {
    const sd = Math.sqrt(variance(points.map(({ state }) => (state as Vector)[i])) * (1 - 1 / points.length)) || 0;
    return Math.max(sd, before ? before[i] / 2 : 0) || 1;
  });

/** Moves the population until a quarter of it is within the least tolerance. */
async function* descend(run: BlackBoxRun, first: readonly Point[], tolerances: ToleranceDesign) {
  const design = { ...run.engine.bareDesign, tolerances: { ...tolerances, rounds: DESCENT_ROUNDS } };
  const key = keyOf(run.options.seed, 'descent');
  let [points, widths] = [first, spreadOf(first, run.engine.target.dim)];
  for (let stage = 0, idle = 0, nearest = Infinity; ; stage++) {
    const hits = points.filter((point) => distanceOf(point) <= tolerances.least);
    if (hits.length >= POPULATION / 4) return { hits, widths, stages: stage };
    idle = distanceOf(points[0]) < nearest ? 0 : idle + 1;
    nearest = Math.min(nearest, distanceOf(points[0]));
    if (hits.length === 0 && (idle > MOST_IDLE_STAGES || stage > MOST_STAGES || run.isLate)) {
      throw new (run.isLate ? RunError : InputError)(
        `No simulation came within the tolerance of ${tolerances.least}; the nearest was at ${nearest}. ` +
          `Raise the tolerance${run.isLate ? ' or --max-seconds' : ''}, or compare fewer summaries of the data.`,
      );
    }
    // Distances may tie, so the cut is always below the furthest of them if it can be.
    const nearer = points.filter((point) => distanceOf(point) < distanceOf(points[points.length - 1]));
    const middle = nearer[Math.min(points.length >> 1, nearer.length - 1)] ?? points[0];
    const cut = Math.max(distanceOf(middle), tolerances.least);
    const kept = points.filter((point) => distanceOf(point) <= cut);
    if (nearer.length > 0) widths = spreadOf(kept, run.engine.target.dim, widths);
    const level = { s: positionOf(tolerances, cut), widths };
    const move = (i: number) =>
      run.engine.workers.run(
        moveTask,
        { kind: 'explore', from: kept[i % kept.length], level, stream: [key, i, stage, 0] },
        design,
      );
    const moved = await Promise.all(range(POPULATION).map(move));
    points = moved.map(({ point }) => point).sort((a, b) => distanceOf(a) - distanceOf(b));
    yield stage / (stage + 10);
  }
}

function checkPriors({ engine: { target }, context }: BlackBoxRun): void {
  if (target.form !== 'vector' || target.prior?.flat.length === 0) return;
  throw new InputError(
    `${context.label} is simulated from its prior, so give every parameter a distribution or bounds.`,
  );
}

const startWithinTolerance = (settings: Partial<AbcSettings>): BlackBoxPhase => ({
  activity: 'closing in on the tolerance',
  weight: 1,
  async *take(run) {
    checkPriors(run);
    const { rounds: most = DEFAULT_ROUNDS, swaps, tolerances: given } = settings;
    const least = given?.[0] ?? settings.tolerance ?? (run.engine.target.simulator as Simulator<unknown>).tolerance;
    const guess = { least, scale: 1, rounds: most || Infinity, isSlow: swaps === 'slow' };
    const first = yield* firstPopulation(run, { ...run.engine.bareDesign, tolerances: guess });
    yield* checkBalance(run);
    const typical = distanceOf(first[first.length >> 1]);
    const tolerances = { ...guess, scale: least || typical / 100 || 1 };
    const { hits, widths, stages } = yield* descend(run, first, tolerances);
    // Positions are 1/tolerance, near enough, so this spaces the tolerances evenly in their logarithm.
    const varianceRatio = Math.max(1, typical / tolerances.scale);
    const schedule = given
      ? [0, ...given.toReversed().map((tolerance) => positionOf(tolerances, tolerance))]
      : evenSchedule(run.options.chains ?? clamp(stages + 2, 4, 32), geometricSpacing(varianceRatio));
    await run.engine.startAt({ ...run.engine.bareDesign, tolerances, varianceRatio }, schedule, hits, widths);
  },
});

export function toleranceWarmUp(settings: Partial<AbcSettings> = {}): WarmUp {
  const levels = settings.tolerances ? 'stay' : MOST_TUNED_CHAINS;
  return {
    tuning: [startWithinTolerance(settings), ...rounds('tuning', { scans: [16, 16, 32, 64, 128, 256] }, { levels })],
    settling: settle(blackBoxSettling(64)),
  };
}

export function checkTolerances({ tolerance, tolerances }: Partial<AbcSettings>, chains?: number): void {
  if (!tolerances) return;
  if (tolerance !== undefined)
    throw new InputError('The first of the tolerances is the tolerance; set only one of them.');
  if (chains === undefined || chains === tolerances.length + 1) return;
  throw new InputError(
    `These tolerances and the prior make ${tolerances.length + 1} chains, not ${chains}; leave out --chains.`,
  );
}
