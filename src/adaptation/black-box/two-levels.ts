/** Starts the ladder of two levels from the fit, watches its kept scans, and gives it up if no close fit can be found. */

import { range } from '../../compiler/graph/shape.js';
import { EVALUATED } from '../../driver/evaluations.js';
import type { Recorder } from '../../driver/recipe.js';
import type { Part } from '../../driver/state.js';
import {
  type BlackBoxEngine,
  type BlackBoxPhase,
  type BlackBoxRun,
  DEFAULT_COPIES,
} from '../../engines/black-box/engine.js';
import { evaluateAll } from '../../engines/black-box/evaluation.js';
import { kernelOf } from '../../engines/black-box/kernels/index.js';
import { byPotential, logTarget } from '../../engines/black-box/kernels/kernel.js';
import { logChanceOfTrying } from '../../explorers/black-box/component-walk.js';
import { chooser } from '../../numbers.js';
import { swapOf } from '../../swaps/kinds.js';
import type { Vector } from '../../targets/black-box/target.js';
import { type Draw, meanOver } from '../fitting/mixture.js';
import { kindOfRun } from '../training/phases.js';
import { coverPoints, FIT, latestCost, nextRoundCalls, wantedEss } from './fitting.js';
import { randomFor, SAMPLER } from './sampler.js';
import { designOf, dropTransport, TRANSPORT } from './transport.js';
import { WeightedPopulation } from './weighting.js';

/** `isInUse` is set while the run is on the two levels, or on their warm-up. */
export const TWO_LEVELS: Part<{ isInUse?: boolean; refits: number }> = {
  id: 'twoLevels',
  initial: () => ({ refits: 0 }),
};

/** Names of phases. */
export const [LONG_LADDER, REFIT] = ['long ladder', 'refit by importance'];

/** The state of whichever was fitted last: a swap with weights, or the Gaussians. */
const latestFit = ({ state }: BlackBoxRun) =>
  state.of(TRANSPORT).costs.length > 0 ? state.of(TRANSPORT) : state.of(FIT);

/** In calls for each effective draw. A long ladder of slice moves costs about this much for each dimension. */
const LONG_LADDER_COST = 30;

/** Goes back to a long ladder if that should cost less. It cannot take a swap that the user chose. */
function giveUpIfDearer(run: BlackBoxRun, cost: number): void {
  const isRushed = run.isLate || run.engine.settings.warmup < 1;
  const limit = isRushed ? Infinity : LONG_LADDER_COST * run.engine.target.dim;
  if (cost < limit || !swapOf(run.options).isClassic) return;
  delete run.state.of(TWO_LEVELS).isInUse;
  dropTransport(run);
  run.returnTo(LONG_LADDER);
}

export const giveUpIfPoor: BlackBoxPhase = {
  activity: 'settling',
  weight: 0,
  take: async (run) => giveUpIfDearer(run, Math.min(...latestFit(run).costs.slice(-3))),
};

/** The share of scans that may make a local move, and the least excess over log Z at which every scan makes one. */
const LOCAL = { share: 0.1, excess: 2.5 };

/** The potential above which a chain always tries a local move: the lowest that keeps those moves to their share. */
function walkThreshold(draws: readonly Draw[], potentials: readonly number[], logZ: number): number {
  const share = (threshold: number) =>
    meanOver(draws, (_, i) => Math.exp(logChanceOfTrying(potentials[i] - threshold)));
  return (
    range(100)
      .map((k) => logZ + LOCAL.excess + k / 4)
      .find((threshold) => share(threshold) < LOCAL.share) ?? logZ
  );
}

const JUDGED_DRAWS = 500;

export const startLadder: BlackBoxPhase = {
  activity: 'settling',
  weight: 0,
  async take(run) {
    const { engine } = run;
    const own = run.state.of(SAMPLER);
    const population = new WeightedPopulation(own.batches);
    const [draws, logZ] = [population.draws(1, JUDGED_DRAWS), population.logZ.estimate];
    const design = { ...engine.bareDesign, ...designOf(run) };
    const { logReference } = kernelOf(engine.target, design, kindOfRun(run));
    const potentials = draws.map(({ z, logDensity }) => logDensity - logReference([...z], 0));
    const [choose, { uniform }] = [chooser(draws.map(({ weight }) => weight)), randomFor(run, 'first states')];
    const states = range(DEFAULT_COPIES).map(() => [...draws[choose(uniform())].z]);
    const points = await evaluateAll(engine.workers, states, engine.bareDesign);
    await engine.startAt(
      { ...design, walkThreshold: walkThreshold(draws, potentials, logZ) },
      [0, 1],
      points.filter((point) => logTarget(point) > -Infinity),
    );
    const { ladder } = engine;
    // The one pair swaps in every scan.
    Object.assign(ladder.state, { offsets: [logZ], exchange: { rule: 'random-pair', attempts: 1 } });
    await ladder.place(ladder.state.schedule);
    // Every checkpoint from here on would hold them.
    own.batches = [];
  },
};

const MOST_REFITS = 4;
/** Kept draws are dropped only if a new fit, of about so many rounds, should finish so many times sooner. */
const [ROUNDS, MARGIN] = [4, 1.6];

/** Kept scans propose far more points than the fit did. If they stick at mass that it missed, it is fitted again. */
export const refitIfStuck: Recorder<BlackBoxEngine> = {
  reconsider(run, timesLonger) {
    const own = run.state.of(TWO_LEVELS);
    if (!own.isInUse || run.isLate) return;
    const [{ scans, copies, ensemble }, fit] = [run.engine.ladder, latestFit(run)];
    const left = scans * copies * (timesLonger() - 1);
    if (!(left > MARGIN * (ROUNDS * nextRoundCalls(run) + latestCost(fit.costs) * wantedEss(run)))) return;
    if (own.refits === MOST_REFITS) return giveUpIfDearer(run, left / wantedEss(run));
    own.refits++;
    const heavy = ensemble.states.flatMap(({ heaviest = [] }) => heaviest).sort(byPotential);
    coverPoints(
      run,
      heavy.map(({ state }) => Float64Array.from(state as Vector)),
    );
    Object.assign(fit, { costs: [], isDone: false });
    run.returnTo(REFIT);
  },
};

/** Of all the calls. */
const LEAST_KEPT_SHARE = 0.2;

/**
 * A run that ends before it has met a tail that the fit lacks looks perfect, and its log Z is too low. After a long
 * warm-up, many more proposals cost little beside it.
 */
export const longEnoughForTails: Recorder<BlackBoxEngine> = {
  async isLongEnough({ state }) {
    const { kept, total } = state.of(EVALUATED);
    return !state.of(TWO_LEVELS).isInUse || kept.density >= LEAST_KEPT_SHARE * (total?.density ?? 0);
  },
};
