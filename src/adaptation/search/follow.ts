/** The steps of the search that follow a batch of starts to its modes. */

import { InputError } from '../../errors.js';
import { logHeight, squaredDistance } from '../../references/gaussians.js';
import { isLostToRounding } from '../../targets/rounding.js';
import { type Mode, modeAtSummit, modeNear } from './approximate.js';
import type { Summit } from './climb.js';
import { climbAll, mostEvaluations, targetObjective } from './climb.js';
import { areTwins, hasValley, locator, nearestModes, stopsBetween } from './distinct.js';
import { improperCoordinate } from './improper.js';
import { type FoundMode, LIGHT, NEGLIGIBLE, type SearchState } from './state.js';
import type { Point, Step, Task } from './step.js';

/** Beyond this size, float64 rounds a log density by more than 0.1. */
const UNRESOLVED = 1e15;
const MOST_ARTEFACTS = 16;

/** Drops the points that have arrived in one of `modes`, and counts them if they were scattered. */
function withoutArrivals<T extends Point>(state: SearchState, points: readonly T[], modes = state.modes): T[] {
  const locate = locator(modes);
  return points.filter((point) => {
    const k = locate(point);
    if (k >= 0 && state.source === 'scattered') modes[k].hits++;
    return k < 0;
  });
}

const MOST_REFITS = 2;

/**
 * A black box's fits are brief, and one of a funnel can lose its way. So a peak that is as high as the heaviest mode's,
 * and yet seemed to hold no mass, is fitted again when another climb reaches it.
 */
const isInDoubt = ({ target }: Step, { modes: [heaviest] }: SearchState, mode: FoundMode): boolean =>
  target.kind !== 'compiled' &&
  (mode.refits ?? 0) < MOST_REFITS &&
  mode.logMass < heaviest.logMass - LIGHT &&
  mode.logDensity > heaviest.logDensity - LIGHT;

/** Log densities that differ by less are level. */
export const LEVEL = 1e-3;

function ridgeHeightsOf({ modes }: SearchState, summits: readonly Summit[]): number[] {
  const locate = locator(modes);
  return summits.flatMap((summit) => {
    const mode = modes[locate(summit)];
    if (!mode || summit.isStalled || Math.abs(summit.logDensity - mode.logDensity) > LEVEL) return [];
    return squaredDistance({ ...mode.gaussian, shift: mode.peak.shift }, summit.x) > 0.25 ? [mode.logDensity] : [];
  });
}

/** Climbs from the next few waiting starts, or else from the next few given ones. */
export async function* climbWaiting(step: Step, state: SearchState): Task<void> {
  const { target, budget } = step;
  const isGiven = state.waiting.length === 0;
  const starts = isGiven
    ? state.given.slice(0, budget.climbs)
    : state.waiting.slice(0, budget.climbs).map(({ x }) => x);
  const ends = yield* climbAll(targetObjective(step), starts, mostEvaluations(step.dim), budget.tolerance);
  // A floor such as −1e300, which stands for no density, is too low for a climb to leave.
  const summits = ends.filter(({ logDensity, width }) => logDensity > (width > 0 ? -Infinity : -UNRESOLVED));
  const [top] = summits.sort((a, b) => b.logDensity - a.logDensity);
  if (target.kind !== 'compiled' && top?.logDensity > UNRESOLVED) {
    throw new InputError(
      `The log density rises to ${top.logDensity.toPrecision(3)} at ${target.describe(top.x)}, so it seems to have no ` +
        'upper bound. Check its sign: it must be higher where the fit is better, unlike a loss or a chi-square.',
    );
  }
  state.ridgeHeights = [...new Set([...state.ridgeHeights, ...ridgeHeightsOf(state, summits)])];
  if (isGiven) state.source = 'given';
  (isGiven ? state.given : state.waiting).splice(0, starts.length);
  const settled = state.modes.filter((mode) => !isInDoubt(step, state, mode));
  state.summits = withoutArrivals(state, summits, settled);
  state.isFruitful = false;
}

/** Far out, a difference of huge terms can be anything. Such a peak is taken only if no other turns up. */
function isArtefact(step: Step, { modes, batches }: SearchState, x: Float64Array): boolean {
  if (step.target.kind !== 'compiled' || (modes.length === 0 && batches.scattered > 2)) return false;
  step.work += 1e6 + 200 * step.budget.price.density;
  return isLostToRounding(step.target, x);
}

/** Puts a fit on the list, or in the place of a lighter fit of the same mass: its twin, or one that it has `joined`. */
async function* admit(step: Step, state: SearchState, mode: Mode, joined?: FoundMode): Task<void> {
  const twin = state.modes.find((other) => areTwins(mode, other)) ?? joined;
  const heaviest = state.modes[0]?.logMass ?? -Infinity;
  const isHeaviest = mode.logMass > heaviest + (state.improper === null ? 0.1 : 0);
  if (isHeaviest) state.improper = yield* improperCoordinate(step, mode);
  const found = twin ?? { ...mode, hits: 0, isProbed: false };
  if (!twin) state.modes.push(found);
  const gain = mode.logMass - (twin?.logMass ?? -Infinity);
  if (gain > 0) Object.assign(found, { gaussian: mode.gaussian, logMass: mode.logMass, unbounded: mode.unbounded });
  if (mode.logDensity > found.logDensity) Object.assign(found, { peak: mode.peak, logDensity: mode.logDensity });
  if (state.source === 'scattered') found.hits++;
  step.hasFoundMode = gain > 1 && mode.logMass > heaviest - LIGHT && state.improper === null;
  state.modes.sort((a, b) => b.logMass - a.logMass);
  state.summits = withoutArrivals(state, state.summits.slice(1), [found]);
  state.waiting = withoutArrivals(state, state.waiting, [found]);
  step.work += 500 * (state.waiting.length + state.modes.length) + state.modes.length * (2000 + 2 * step.dim ** 2);
}

/** Fits a Gaussian about the highest summit. */
export async function* fitSummit(step: Step, state: SearchState): Task<void> {
  const { modes, artefacts } = state;
  const [summit] = state.summits;
  const reject = (x: Float64Array): void => {
    if (artefacts.length < MOST_ARTEFACTS) artefacts.push(x);
    state.summits.shift();
  };
  const isRecord = modes.every(({ logDensity }) => summit.logDensity > logDensity + 0.1);
  if (isRecord && isArtefact(step, state, summit.x)) return reject(summit.x);
  // Climbs end all along a wall, a ridge or a plateau. With no valley between them, they are in one mode.
  const [nearest] = nearestModes(modes, summit.x, 1);
  const mayBeJoined = modes.length > 0 && (summit.isStalled || modes[nearest].unbounded !== null);
  const again = modes[locator(modes)(summit)];
  const doubted = again && isInDoubt(step, state, again) ? again : undefined;
  const isJoined =
    mayBeJoined &&
    !doubted &&
    !hasValley(yield* step.logDensities(stopsBetween(summit.x, modes[nearest].gaussian.shift)));
  if (isJoined && summit.logDensity < modes[nearest].logDensity + 1) {
    if (state.source === 'scattered') modes[nearest].hits++;
    state.summits.shift();
    return;
  }
  // A summit as high as the heaviest mode may be a funnel's, whose first fits say little of its mass.
  const light = (modes[0]?.logMass ?? -Infinity) - LIGHT;
  const isLow = modes.length > 0 && summit.logDensity < light + logHeight(modes[0].gaussian);
  const isSpared = isLow && step.target.kind !== 'compiled';
  const hopeless = isSpared ? modes[0].logDensity - logHeight(modes[0].peak) - NEGLIGIBLE : -Infinity;
  const mode = yield* modeAtSummit(step, summit, isLow ? light : -Infinity, hopeless);
  const matters = !isRecord && mode.logMass > light + LIGHT - NEGLIGIBLE;
  if (matters && isArtefact(step, state, mode.gaussian.shift)) return reject(mode.gaussian.shift);
  yield* admit(step, state, mode, isJoined ? modes[nearest] : doubted);
  if (doubted) doubted.refits = (doubted.refits ?? 0) + 1;
}

export async function* fitPeakless(step: Step, state: SearchState): Task<void> {
  const mode = yield* modeNear(step, state.peakless[0]);
  const isNew =
    mode && mode.logMass > state.modes[0].logMass - LIGHT && !state.modes.some((other) => areTwins(mode, other));
  if (isNew && !isArtefact(step, state, mode.gaussian.shift)) yield* admit(step, state, mode);
  state.peakless.shift();
}
