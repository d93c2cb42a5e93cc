/**
 * Finds where a target's mass is. Starts come from three sources: scattered at random, made from the known modes, and
 * surprises among probes. They are climbed, and a Gaussian is fitted about each summit that no mode accounts for. Each
 * source goes on until it has done its allowance of work without finding a heavy mode.
 */
import { InputError } from '../../errors.js';
import { CountedRandom } from '../../targets/black-box/random.js';
import type { ContinuousTarget } from '../../targets/target.js';
import { climbWaiting, fitPeakless, fitSummit, LEVEL } from './follow.js';
import { hasEnoughPeaks } from './orbits.js';
import { decadesOf, guide, probeFurther, probeNewMode, scatter } from './sources.js';
import { scatteredStarts } from './starts.js';
import {
  heavyHitShare,
  LIGHT,
  modesOf,
  rareShare,
  type SearchState,
  type Source,
  unseenCount,
  unseenShare,
} from './state.js';
import { type Budget, budgetOf, type Point, type Search, Step, type Task } from './step.js';

export { addStarts, modeShares, modesOf, newSearch, searchSummary } from './state.js';

import type { FoundMode } from './state.js';

/** Draws without density before the search gives up. They would find 1 part in 2,000 of the prior 14 times. */
const MOST_EMPTY_DRAWS = 2 ** 15;
/** Scattering goes on while the modes not yet seen may hold more than this share of the mass. */
const SMALL_SHARE = 0.01;
/** A density with more negligible peaks than this is rugged, and its best peak is reached by way of lesser ones. */
const RUGGED = 64;
/** A heavy mode that is reached this seldom, and by under 1% of the starts, shows that basins can be small, and the next may be smaller. */
const FEW_HITS = 30;

export function noFinitePoint(target: ContinuousTarget, tried: string, { x, logDensity }: Point) {
  return new InputError(
    `The log density is not finite at any of ${tried}; for example, it is ${logDensity} at ${target.describe(x)}. ` +
      ((target.kind === 'compiled' && target.faultAt?.(x)) ||
        'Check the density and its data, and give a constrained parameter its support, such as positive().'),
  );
}

async function* giveUp(step: Step, state: SearchState): Task<void> {
  const { target } = step;
  const x = await scatteredStarts(step, [], 1, 0);
  const [logDensity] = (await step.evaluator.evaluateRows(x, false)).logDensities;
  const where = `${target.prior ? 'from the prior and ' : ''}about the origin at scales up to 1e±${decadesOf(step, state)}`;
  yield;
  throw noFinitePoint(target, `${state.drawn} points drawn ${where}`, { x, logDensity });
}

/** The work that each source has left, as things stand. */
function workLeft(state: SearchState, budget: Budget): Record<Source, number> {
  const hasOnePeak = modesOf(state).length === 1 && heavyHitShare(state) > 0.9;
  const allowance = hasOnePeak ? budget.forOnePeak : budget.allowance;
  const left = (source: Source, times = 1): number => Math.max(times * allowance[source] - state.spent[source], 0);
  const isOver = state.isOverBudget;
  const fewHits = Math.min(FEW_HITS, state.modes.reduce((sum, { hits }) => sum + hits, 0) / 100);
  const patience = unseenShare(state) > SMALL_SHARE ? 4 : rareShare(state, fewHits) > SMALL_SHARE ? 3 : 1;
  // An improper mode's Gaussian means nothing, so only starts that do not rest on it can overturn it.
  const isGuided = !isOver && state.improper === null;
  return {
    scattered: isOver ? 0 : left('scattered', patience),
    guided: isGuided ? left('guided', state.modes.length - modesOf(state).length > RUGGED ? 4 : 1) : 0,
    probes: isGuided ? left('probes') : 0,
    given: state.given.length > 0 && (!isOver || state.spent.given < 0) ? Math.min(left('given'), allowance.given) : 0,
  };
}

/** A curved ridge gives ever more pieces. */
const MOST_PIECES = 64;

/** It is also no use going on if the modes that remain are more than the budget can fit, or are pieces of a ridge. */
function isOverBudget(state: SearchState, { most }: Budget): boolean {
  const count = modesOf(state).length;
  const isHopeless =
    count > 200 && unseenShare(state) > SMALL_SHARE && (unseenCount(state) * state.work) / count > most - state.work;
  const isOnRidge = ({ logDensity }: FoundMode) =>
    state.ridgeHeights.some((height) => Math.abs(height - logDensity) < LEVEL);
  const isRidgeInPieces = modesOf(state, LIGHT).filter(isOnRidge).length > MOST_PIECES;
  return state.isOverBudget || isRidgeInPieces || state.work > most || isHopeless;
}

/** A step changes the state only after its last yield. */
type Action = (step: Step, state: SearchState) => Task<void>;

function nextAction(state: SearchState, budget: Budget, isLate: boolean): Action | undefined {
  const hasModes = state.modes.length > 0;
  if (isLate && hasModes) return undefined;
  const left = workLeft(state, budget);
  const { source } = state;
  const isOverdrawn = hasModes && left[source] === 0 && state.spent[source] > budget.allowance[source] + budget.fit / 2;
  if (state.summits.length > 0 && !isOverdrawn) return fitSummit;
  if (state.peakless.length > 0) return fitPeakless;
  if (state.waiting.length > 0 && state.isFruitful && (!hasModes || left[source] > 0 || state.weight === 0))
    return climbWaiting;
  // Starts that are left over count against the search's claim to have looked.
  state.followed -= state.weight * (state.waiting.length + state.summits.length);
  Object.assign(state, { waiting: [], summits: [], weight: 0 });
  if (left.given > 0) return climbWaiting;
  state.given = [];
  if (!hasModes) return state.drawn < MOST_EMPTY_DRAWS ? scatter : giveUp;
  // They take turns, since either may be the one that gets on.
  if (left.scattered > 0 && (left.guided === 0 || state.source !== 'scattered')) return scatter;
  if (left.guided > 0) return guide;
  if (left.probes === 0) return undefined;
  return modesOf(state, LIGHT).some(({ isProbed }) => !isProbed) ? probeNewMode : probeFurther;
}

const YIELD_MILLISECONDS = 200;

/**
 * Takes the search to its end, and yields its share done several times a second. The state may be stored at any yield:
 * from it the search goes on as if it had not been stopped.
 */
export async function* runSearch(search: Search, state: SearchState): AsyncGenerator<number, void> {
  const budget = budgetOf(search);
  const before = state.given.length > 0 ? state.work : 0;
  for (let yielded = performance.now(), share = 0; ; ) {
    const action = nextAction(state, budget, search.isLate?.() ?? false);
    if (!action || hasEnoughPeaks(search.target, state)) return;
    const step = new Step(search.target, search.evaluator, budget, new CountedRandom(state.key, 0, state.steps, 0));
    const left = Object.values(workLeft(state, budget)).reduce((sum, work) => sum + work);
    share = Math.max(share, (state.work - before) / (state.work - before + left + budget.allowance.guided / 10) || 0);
    const { improper } = state;
    search.onStep?.();
    for await (const _ of action(step, state)) {
      if (performance.now() - yielded < YIELD_MILLISECONDS) continue;
      yield share;
      yielded = performance.now();
    }
    state.steps++;
    state.work += step.work;
    state.probes += step.probes;
    if (step.hasFoundMode) {
      state.spent = {
        given: Math.min(state.spent.given, 0),
        scattered: Math.min(state.spent.scattered, budget.allowance.scattered / 2),
        guided: 0,
        probes: 0,
      };
      state.isFruitful = true;
    } else state.spent[state.source] += step.work;
    state.isOverBudget = isOverBudget(state, budget);
    if (state.improper !== improper) yield share;
  }
}
