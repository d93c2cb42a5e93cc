/**
 * The warm-up that needs no help. It searches for modes, tempers from a wide reference to find what the search missed,
 * and then fits the coordinates and the reference to the draws for as long as that lowers the barrier.
 */

import { leastExplained } from '../../adaptation/fitting/coverage.js';
import { fittedDesign, wideDesign } from '../../adaptation/fitting/design.js';
import type { Mode } from '../../adaptation/search/approximate.js';
import { distinctModes } from '../../adaptation/search/distinct.js';
import { firstNameAlong, improperCoordinate, improperWarning } from '../../adaptation/search/improper.js';
import { findModes, MOST_MODES, modeShares, polish } from '../../adaptation/search/search.js';
import { priorSpread, type Search } from '../../adaptation/search/starts.js';
import type { Device } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import { hostFunction } from '../../compiler/index.js';
import { Evaluator } from '../../engines/evaluator.js';
import { clamp } from '../../explorers/tuning.js';
import { hostRandom } from '../../host-random.js';
import type { LinearDesign } from '../../paths/linear.js';
import { toTarget } from '../../references/coordinates.js';
import { densityCost } from '../../targets/cost.js';
import { canFence } from '../../targets/rounding.js';
import type { CompiledTarget } from '../../targets/target.js';
import { chainsForBarrier, evenSchedule, spreadIndex } from '../../tempering/schedule.js';
import { checkPrecision } from './precision.js';
import type { PtRun } from './run.js';
import { openedLadder } from './schemes.js';
import {
  hasStoppedImproving,
  isLate,
  MOST_TUNED_CHAINS,
  round,
  type Step,
  slowness,
  tuneLadder,
  withProgress,
} from './steps.js';

const FIRST_CHAINS = 8;
const MOST_WIDE_CHAINS = 32;
const MOST_FITS = 6;

/** A density up to this cost gets the whole warm-up, and a costlier one less of it, down to `least`. */
const CHEAP_DENSITY = 3e4;
export const affordable = (run: PtRun, least: number): number =>
  clamp(CHEAP_DENSITY / densityCost(run.target), least, 1);

/** Runs a search in float64 where it can, since it compares densities that differ by little. */
export async function* searching<T>(
  run: PtRun,
  purpose: string,
  work: (search: Search, device: Device) => AsyncGenerator<void, T>,
) {
  const device = await run.devices.open(run.devices.hasFloat64 ? 'f64' : 'f32');
  const evaluator = await Evaluator.open(device, run.target);
  try {
    const random = hostRandom(run.options.seed, purpose);
    return yield* withProgress(work({ target: run.target, evaluator, random, isLate: () => isLate(run) }, device));
  } finally {
    evaluator.dispose();
  }
}

export function nameOfCoordinate(target: CompiledTarget, axis: number): string {
  const reporting = hostFunction((x) => [target.report(x)], [[target.dim]]);
  const report = (x: number[]) => reporting(Float64Array.from(x))[0];
  return firstNameAlong(axis, Array(target.dim).fill(0), { names: target.names, report });
}

export const searchForModes: Step = {
  activity: 'searching for modes',
  weight: 1,
  async *take(run) {
    yield 0;
    const artefacts: Float64Array[] = [];
    const { modes, distinct, improper, spread, points } = yield* searching(run, 'search', async function* (search) {
      const modes = yield* findModes({ ...search, artefacts });
      const improper = await improperCoordinate(search, modes);
      const distinct = await distinctModes(search, modes);
      return { modes, distinct, improper, spread: priorSpread(search), points: await pointsInModes(search, modes) };
    });
    Object.assign(run.state, { modes, distinct, design: wideDesign(modes, spread), starts: points });
    if (canFence(run.target, modes[0].gaussian.shift, artefacts)) {
      run.state.isFenced = true;
      run.context.notice(
        `Rounding swamps the density far out, as at ${run.target.describe(artefacts[0])}, so such points are left out.`,
      );
    }
    if (improper === null) return;
    run.warn(improperWarning(nameOfCoordinate(run.target, improper)));
  },
};

const FIRST_POINTS = 256;

/** Points with density, spread over the modes by their estimated mass. */
async function pointsInModes({ target, evaluator, random }: Search, modes: readonly Mode[]): Promise<Float64Array[]> {
  const shares = modeShares(modes);
  const chosen = range(FIRST_POINTS).map((i) => modes[spreadIndex(shares, i)]);
  const drawn = await evaluator.evaluate(chosen.map(({ gaussian }) => toTarget(gaussian, random.normals(target.dim))));
  return drawn.map(({ x, logDensity }, i) => (Number.isFinite(logDensity) ? x : chosen[i].peak.shift));
}

/** Each chain's first point, from those that the last step found. */
export function firstPoints({ state }: PtRun): (level: number, copy: number) => Float64Array {
  const starts = state.starts as Float64Array[];
  return (level, copy) => starts[(copy + 37 * level) % starts.length];
}

/** Puts the ladder's metric and precision right for a path that it has just been put on. */
export async function adjustToPath(run: PtRun): Promise<void> {
  // A preset's first points can be far out, where rounding says nothing of the target's draws. It checks later.
  if (!run.options.preset) await checkPrecision(run);
  await run.ladder.ensemble.calibrate();
}

const startWide: Step = {
  activity: 'tempering from a wide reference',
  weight: 0,
  async take(run) {
    const scheme = run.classicScheme();
    const schedule = evenSchedule(run.options.chains ?? FIRST_CHAINS, scheme.path.spacing);
    await run.start(scheme, { schedule, point: firstPoints(run) });
    await adjustToPath(run);
  },
};

/** Climbs from states of every level, which the hot ones have carried far, and from draws that no mode explains. */
const searchFromLadder: Step = {
  activity: 'searching for modes again',
  weight: 1,
  skip: (run) => isLate(run) || run.state.modes?.length === MOST_MODES,
  async *take(run) {
    const { ensemble } = await openedLadder(run);
    const evaluated = (await ensemble.survey()).slice(1).flat();
    const known = run.state.modes as Mode[];
    const hot = evaluated.filter((_, i) => i % Math.ceil(evaluated.length / 128) === 0);
    const starts = [
      ...hot.map(({ z }) => toTarget(ensemble.state.coordinates, z)),
      ...leastExplained(ensemble.pool(), known, 128),
    ];
    yield* searchFrom(run, starts);
  },
};

/** Adds the modes that are reached from `starts`. */
export async function* searchFrom(run: PtRun, starts: readonly Float64Array[]): AsyncGenerator<number, void> {
  const found = yield* searching(run, 'polish', async function* (search) {
    const modes = yield* polish(search, run.state.modes as Mode[], starts);
    return { modes, distinct: await distinctModes(search, modes) };
  });
  Object.assign(run.state, found);
}

/** Ends a round by fitting a new path to its draws. */
async function fitPath(run: PtRun): Promise<void> {
  const { state, target, options } = run;
  const pool = run.ladder.ensemble.pool();
  const { barrier } = await run.ladder.statistics();
  const { chains } = run.ladder;
  await tuneLadder(run, 'stay');
  const previous = state.design as LinearDesign;
  const fitted = fittedDesign(target, pool, { modes: state.modes as Mode[], distinct: state.distinct }, previous);
  state.barriers.push(barrier);
  const keepsReference = run.settings.reference === 'wide';
  state.design = keepsReference ? { ...previous, coordinates: fitted.coordinates } : fitted;
  const wasWide = previous.reference.fitted.weights.length === 0;
  const ladder = await run.use(run.classicScheme());
  if (wasWide && !keepsReference) {
    // Every level of the new path is much like the target, so each takes its states and settings from there.
    const count = options.chains ?? Math.min(chains, chainsForBarrier(barrier), FIRST_CHAINS);
    await ladder.place(evenSchedule(count, ladder.spacing), { fromTarget: true });
  }
  await adjustToPath(run);
}

export const fullEffort = (run: PtRun): number => affordable(run, 1 / 4) * slowness(run);

/** Tempers from the wide reference, and climbs from the hot states. Its last round is left open. */
export function hotExploration(): Step[] {
  const wide = { effort: (run: PtRun) => affordable(run, 1 / 16), levels: MOST_WIDE_CHAINS };
  return [
    startWide,
    ...[4, 4, 8, 8, 16, 32, 64].map((scans) => round(startWide.activity, scans, wide)),
    round(startWide.activity, 256, { ...wide, end: async () => {} }),
    searchFromLadder,
  ];
}

export function automaticWarmUp(): Step[] {
  const fitted = { effort: fullEffort, levels: MOST_TUNED_CHAINS };
  const fitting = 'fitting the reference';
  const refit = [
    ...[4, 8, 16].map((scans) => round(fitting, scans, fitted)),
    round(fitting, 128, { ...fitted, end: fitPath }),
  ];
  return [
    searchForModes,
    ...hotExploration(),
    { activity: fitting, weight: 0, take: async (run) => (await openedLadder(run)) && fitPath(run) },
    ...range(MOST_FITS - 1).flatMap(() => refit.map((step) => ({ ...step, skip: hasStoppedImproving }))),
    ...[4, 8, 16, 32, 128].map((scans) => round('tuning', scans, fitted)),
  ];
}
