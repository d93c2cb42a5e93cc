/** Rounds of moves at the target alone, which learn the coordinates and the trajectories, and stop when those settle. */

import { isGpu } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import { onlyIf } from '../../driver/recipe.js';
import { USUAL_COPIES } from '../../engines/compiled/devices.js';
import type { CompiledEngine, CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import type { TargetDraws } from '../../engines/engine.js';
import { MAX_LEAPFROGS, tunedStepSize } from '../../explorers/tuning.js';
import { hostRandom } from '../../host-random.js';
import { clamp, dot, largest, mean, median, variance } from '../../numbers.js';
import type { LinearDesign } from '../../paths/linear.js';
import {
  type Coordinates,
  fromTarget,
  gradientFromTarget,
  identityCoordinates,
  isDense,
} from '../../references/coordinates.js';
import { densityCost } from '../../targets/cost.js';
import type { CompiledTarget } from '../../targets/target.js';
import { asMatrix, withoutIdleCorrelations } from '../fitting/covariance.js';
import { rounds } from '../rounds.js';
import type { FirstClimbs } from './first-climbs.js';
import { type DrawsAndGradients, fitMetric, greatestWidth, MOST_WHOLE_DIM, rankFor } from './metric.js';
import { temperInFull, UNIMODAL } from './state.js';

const LEARNING = 'learning the geometry';

/** Its reference is the standard normal in the sampler's coordinates, which is the Gaussian that they were fitted as. */
function designIn(coordinates: Coordinates): LinearDesign {
  const unit = identityCoordinates(coordinates.shift.length);
  const reference = { usesPrior: false, cover: unit, fitted: { weights: [1], components: [unit] } };
  return { coordinates, reference, varianceRatio: 1 };
}

const rankOf = ({ engine: { target } }: CompiledRun): number => rankFor(target.dim, densityCost(target));

/** The mode's Gaussian, held as every later fit will be, so that one set of kernels serves them all. */
function firstCoordinates(run: CompiledRun, gaussian: Coordinates): Coordinates {
  const dim = gaussian.shift.length;
  if (dim <= MOST_WHOLE_DIM)
    return { ...gaussian, factor: Float64Array.from(asMatrix(gaussian.factor, dim).to1DArray()) };
  // A few axes cannot stand in for correlations that matter in most directions.
  const simplest = withoutIdleCorrelations(gaussian, dim / 4);
  if (isDense(simplest)) return simplest;
  const rank = rankOf(run);
  return { ...simplest, lowRank: { axes: new Float64Array(rank * dim), scales: new Float64Array(rank).fill(1) } };
}

/**
 * A trajectory may take more steps as the rounds grow longer. Early on, its length reflects the start and not the mode.
 * A GPU's launches are planned for the usual limit.
 */
const mostLeapfrogs = ({ device }: CompiledEngine, scans: number): number =>
  clamp(8 * scans, 64, isGpu(device.backend) ? MAX_LEAPFROGS : 1024);

/** Gives the target's level this step size and duration, and a metric that is the same along every coordinate. */
function setTrajectories(
  { ladder: { ensemble }, target }: CompiledEngine,
  stepSize: number,
  duration: number,
  scale = 1,
) {
  const scales = new Float64Array(target.dim).fill(scale);
  ensemble.tunings = ensemble.tunings.map(() => ({ scales, stepSize, duration }));
}

/** The longest trajectory, in widths of the widest direction. Their mean is then about a quarter of its period. */
const DURATION = 3.5;

export const FEW_COPIES = 8;

/**
 * Each copy must burn in, and reach an ESS of its own. So few finish sooner where one chain can fill a processor's lanes,
 * or where a draw has so many columns that keeping it is most of the work.
 */
const copiesFor = (target: CompiledTarget): number =>
  Math.max(target.dim, target.names.length) > 1000 || densityCost(target) > 2e6 ? FEW_COPIES : USUAL_COPIES;

const start: CompiledPhase = {
  activity: LEARNING,
  weight: 0,
  async take(run) {
    const { engine, state } = run;
    const { points, gaussian } = state.of(UNIMODAL).start as FirstClimbs;
    await engine.start({ points, design: designIn(firstCoordinates(run, gaussian)) }, [0, 1], {
      copies: copiesFor(engine.target),
    });
    // Only the target's level moves until `addLevels` puts a ladder below it.
    engine.ladder.state.exchange = { rule: 'occasional', every: Number.MAX_SAFE_INTEGER, moves: 1 };
    // The error in the energy grows as dim·step⁴.
    setTrajectories(engine, engine.target.dim ** -0.25, DURATION);
  },
};

/** The scale along every coordinate at which a typical gradient is as steep as a standard normal's. */
function scaleIn(coordinates: Coordinates, { gradients }: DrawsAndGradients): number {
  const slopes = gradients.slice(-64).map((gradient) => gradientFromTarget(coordinates, gradient));
  const steepness = median(slopes.map((slope) => dot(slope, slope) / slope.length));
  return clamp(steepness ** -0.5, 1e-6, 1) || 1;
}

/** The scans for each independent draw of the slowest coordinate, from how far the copies' means lie apart. */
function autocorrelationTime(points: readonly Float64Array[], copies: number, scans: number): number {
  const times = range(points[0].length).map((i) => {
    const values = points.map((x) => x[i]);
    const means = new Float64Array(copies);
    for (const [k, value] of values.entries()) means[k % copies] += (value * copies) / values.length;
    const between = Math.min(variance(means) / variance(values), 0.99) || 0;
    return (scans * Math.max(between - copies / values.length, 0)) / (1 - between);
  });
  return Math.max(largest(times), 1);
}

/** Whether the log density has stopped rising or falling, as far as the copies can tell. */
function isStationary(logDensities: readonly number[], copies: number): boolean {
  const half = logDensities.length / 2;
  const changes = new Float64Array(copies);
  for (const [k, value] of logDensities.entries()) changes[k % copies] += k < half ? -value : value;
  return !(Math.abs(mean(changes)) > 3 * Math.sqrt(variance(changes) / copies));
}

/** In log density, for each dimension. A state so far below the rest would need e⁵ times their width on every axis to matter. */
const FAR_BELOW = 5;

/**
 * The round's draws. A copy that is left far below the rest would swamp the fit, and might take long to climb, so another
 * takes its place, in the draws and on the ladder.
 */
async function withoutStragglers(engine: CompiledEngine): Promise<Required<Omit<TargetDraws, 'weights'>>> {
  const { points, logDensities, gradients = [] } = engine.pool();
  const { ensemble, copies } = engine.ladder;
  const latest = logDensities.slice(-copies);
  const least = median(latest) - FAR_BELOW * (engine.target.dim + 10);
  const sound = range(copies).filter((copy) => latest[copy] > least);
  const sources = range(copies).map((copy) => (sound.includes(copy) ? copy : (sound[copy % sound.length] ?? copy)));
  if (sound.length < copies) {
    const states = points.slice(-copies).map((x) => fromTarget(engine.design.coordinates, x));
    await ensemble.setParticles(sources.map((copy) => ({ state: [...states[copy]], potential: 0 })));
  }
  const mended = <T>(all: readonly T[]): T[] => all.map((_, i) => all[i - (i % copies) + sources[i % copies]]);
  return { points: mended(points), logDensities: mended(logDensities), gradients: mended(gradients) };
}

/** The geometry has settled once the trajectories that a round calls for are no longer than this many times its own. */
const TOLERABLE_GROWTH = 1.3;
const SHORTEST_LAST_ROUND = 16;
/** Copies are in different modes if a round of this length is so many times shorter than their autocorrelation time. */
const [PATIENT_ROUND, APART] = [64, 10];

/** Ends a round: it suits the trajectories to the round's draws and, if it `refits`, the coordinates too. */
async function learn(run: CompiledRun, refits: boolean): Promise<void> {
  const { engine, options, state } = run;
  const { ladder, design } = engine;
  const [before, counts] = [ladder.ensemble.tunings[1], (await ladder.statistics()).levels[1]];
  const pool = await withoutStragglers(engine);
  const random = hostRandom(options.seed, `geometry ${ladder.state.scan}`);
  const own = state.of(UNIMODAL);
  const widthIn = (coordinates: Coordinates, scale: number): number =>
    Math.max(
      greatestWidth(
        pool.points.map((x) => fromTarget(coordinates, x)),
        random,
      ) / scale || 1,
      1,
    );

  own.longestRound = Math.max(own.longestRound ?? 0, ladder.scans);
  // States that are still falling into the mode accept any step, so the size is held below a Gaussian's best.
  const largestStep = (own.longestRound < SHORTEST_LAST_ROUND ? 1 : 2) * engine.target.dim ** -0.25;
  const stepSize = clamp(tunedStepSize(before.stepSize, counts), before.stepSize / 3, largestStep);
  const hasArrived = isStationary(pool.logDensities, ladder.copies);
  const longest = mostLeapfrogs(engine, own.longestRound) * stepSize;
  let scale = scaleIn(design.coordinates, pool);
  let duration = DURATION * widthIn(design.coordinates, scale);
  if (refits) {
    own.autocorrelation = autocorrelationTime(pool.points, ladder.copies, ladder.scans);
    if (ladder.scans >= PATIENT_ROUND && own.autocorrelation > APART * ladder.scans && !run.isLate) {
      return temperInFull(run, 'The copies stay apart');
    }
    own.hasSettled =
      ladder.scans >= Math.max(SHORTEST_LAST_ROUND, own.autocorrelation) &&
      duration < TOLERABLE_GROWTH * before.duration &&
      stepSize < TOLERABLE_GROWTH * before.stepSize &&
      hasArrived;
    const fitted = fitMetric(pool, design.coordinates, rankOf(run), random);
    const isSound = [fitted.shift, fitted.factor, fitted.lowRank?.axes ?? []].every((all) =>
      all.every(Number.isFinite),
    );
    if (isSound) {
      await engine.redesign(designIn(fitted));
      scale = scaleIn(fitted, pool);
      duration = DURATION * widthIn(fitted, scale);
    }
  }
  setTrajectories(engine, stepSize, Math.min(duration, longest), scale);
  await engine.ladder.beginRound();
  // Rounding far out says nothing of rounding in the mode.
  if (hasArrived && !own.hasCheckedPrecision) await engine.checkPrecision();
  own.hasCheckedPrecision ||= hasArrived;
}

/** How often a round looks at the states. */
const OBSERVATIONS = 16;
const FITTED_ROUNDS = [8, 16, 16, 32, 32, 64, 128, 256];

const learningRounds = (scans: readonly number[], refits: boolean) =>
  rounds(
    LEARNING,
    { scans },
    { levels: 'stay', observations: OBSERVATIONS, end: (run) => learn(run as CompiledRun, refits) },
  );

export const learnGeometry: CompiledPhase[] = [
  start,
  ...learningRounds([4, 4], false),
  ...onlyIf(({ state, isLate }) => !state.of(UNIMODAL).hasSettled && !isLate, learningRounds(FITTED_ROUNDS, true)),
  ...learningRounds([8], false),
  {
    activity: LEARNING,
    weight: 0,
    skip: ({ state }) => !!state.of(UNIMODAL).hasCheckedPrecision,
    take: (run) => run.engine.checkPrecision(),
  },
];
