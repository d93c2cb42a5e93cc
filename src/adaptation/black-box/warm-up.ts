/**
 * The warm-up of a black box on vectors, in few calls. It searches, tempers a population from the prior, and fits a
 * reference so closely that a ladder of two levels will do: nearly every call is then an independent proposal.
 */
import { range } from '../../compiler/graph/shape.js';
import { onlyIf, type Recorder } from '../../driver/recipe.js';
import type { Part } from '../../driver/state.js';
import { evaluateAll } from '../../engines/black-box/differences.js';
import {
  type BlackBoxEngine,
  type BlackBoxPhase,
  type BlackBoxRun,
  DEFAULT_COPIES,
} from '../../engines/black-box/engine.js';
import { kernelOf } from '../../engines/black-box/kernels/index.js';
import { byPotential, logTarget } from '../../engines/black-box/kernels/kernel.js';
import type { LadderPhase, LadderRun } from '../../engines/engine.js';
import { logChanceOfTrying } from '../../explorers/black-box/component-walk.js';
import { chooser } from '../../numbers.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { Mixture } from '../../references/components.js';
import type { Vector, VectorTarget } from '../../targets/black-box/target.js';
import { blackBoxSettling } from '../budgets.js';
import { inCoordinates } from '../fitting/covariance.js';
import { type Draw, meanOver } from '../fitting/mixture.js';
import { settle } from '../rounds.js';
import { firstSearch } from '../search/phases.js';
import { envelope } from '../search/starts.js';
import { MODES, START } from '../search/state.js';
import { climbFrom } from './exchanges.js';
import { FIT, fitAgain, fitByImportance, refitCalls, takeInModes } from './fitting.js';
import { SCANS, scanLines } from './lines.js';
import { Weighing } from './population.js';
import { type Parts, proposalOf } from './proposal.js';
import { randomFor, SAMPLER } from './sampler.js';
import { followSurprises } from './surprises.js';
import { temperPopulation } from './tempering.js';

/** Set while the run is on this warm-up, or on its two levels. */
export const SHORT_LADDER: Part<{ isInUse?: boolean; refits?: number }> = { id: 'shortLadder', initial: () => ({}) };

const [SHORT, LONG, REFIT] = ['short ladder', 'long ladder', 'refit by importance'];

const hasWholePrior = ({ engine }: LadderRun): boolean => (engine.target as VectorTarget).prior?.flat.length === 0;

/** Under a proper prior the scans and the population do much of the search, and climbs from scattered starts do less. */
const EFFORT_WITH_PRIOR = 0.3;

const searchOn: BlackBoxPhase = {
  activity: 'searching for modes again',
  weight: 1,
  skip: (run) => run.isLate,
  take: (run) =>
    climbFrom(run, run.state.of(SAMPLER).starts, {
      effort: hasWholePrior(run) ? EFFORT_WITH_PRIOR : 1,
      isRugged: run.state.of(SCANS).isRugged,
    }),
};

const climbFromHeavyPoints: BlackBoxPhase = {
  ...searchOn,
  skip: (run) => run.isLate || run.state.of(SAMPLER).starts.length === 0,
  take: (run) => climbFrom(run, run.state.of(SAMPLER).starts),
};

/** In calls for each effective draw. A long ladder of slice moves costs about this much for each dimension. */
const LONG_LADDER_COST = 30;

function giveUp(run: BlackBoxRun): void {
  delete run.state.of(SHORT_LADDER).isInUse;
  run.state.of(SAMPLER).batches = [];
  run.returnTo(LONG);
}

const giveUpIfPoor: BlackBoxPhase = {
  activity: 'settling',
  weight: 0,
  async take(run) {
    const cost = Math.min(
      ...run.state
        .of(FIT)
        .rounds.slice(-3)
        .map((round) => round.cost),
    );
    const isRushed = run.isLate || run.engine.settings.warmup < 1;
    if (!(cost < (isRushed ? Infinity : LONG_LADDER_COST * run.engine.target.dim))) giveUp(run);
  },
};

/** The proposal as a ladder's reference, in the coordinates of its heaviest component. */
function referenceDesign({ state }: BlackBoxRun, { weights, components }: Mixture): LinearDesign {
  const { shift, factor } = components[weights.indexOf(Math.max(...weights))];
  const coordinates = { shift, factor };
  const fitted = { weights, components: components.map((component) => inCoordinates(component, coordinates)) };
  const reference = { ...state.of(START).design.reference, cover: envelope(state.of(MODES).modes), fitted };
  return { coordinates, reference, varianceRatio: 1 };
}

/** The share of scans that may make a local move, and the least excess over log Z at which every scan makes one. */
const LOCAL = { share: 0.1, excess: 2.5 };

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

const startLadder: BlackBoxPhase = {
  activity: 'settling',
  weight: 0,
  async take(run) {
    const { engine } = run;
    const own = run.state.of(SAMPLER);
    const weighing = new Weighing(own.batches);
    const [draws, logZ] = [weighing.draws(1, JUDGED_DRAWS), weighing.logZ.estimate];
    const { fitted, bounded } = proposalOf(run.state.of(FIT).parts as Parts, 'kept');
    const design = { ...engine.bareDesign, linear: referenceDesign(run, fitted), bounded };
    const { logReference } = kernelOf(engine.target, design);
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
/** Kept draws are dropped only if a new fit should finish this many times sooner. */
const MARGIN = 1.5;

/** Kept scans propose far more points than the fit did. If they stick at mass that it missed, it is fitted again. */
export const refitIfStuck: Recorder<BlackBoxEngine> = {
  reconsider(run, timesLonger) {
    const own = run.state.of(SHORT_LADDER);
    if (!own.isInUse || run.isLate) return;
    const { scans, copies, ensemble } = run.engine.ladder;
    const [done, growth] = [scans * copies, timesLonger()];
    if (!(done * (growth - 1) > MARGIN * refitCalls(run))) return;
    own.refits = (own.refits ?? 0) + 1;
    if (own.refits > MOST_REFITS) return giveUp(run);
    const heavy = ensemble.states.flatMap(({ heaviest = [] }) => heaviest);
    fitAgain(
      run,
      heavy.sort(byPotential).map(({ state }) => Float64Array.from(state as Vector)),
    );
    run.returnTo(REFIT);
  },
};

/**
 * The phases of `long`, the warm-up of a ladder with many levels, and then those of the short ladder. A run takes only
 * the first unless it `begin`s on the second, and goes back to the first if no close fit is found.
 */
export function withShortLadder([first, ...rest]: readonly LadderPhase[]) {
  const phases = [
    { ...firstSearch((run) => (hasWholePrior(run) ? 0 : 1)), name: SHORT },
    scanLines,
    temperPopulation,
    searchOn,
    scanLines,
    followSurprises,
    takeInModes,
    fitByImportance,
    { ...climbFromHeavyPoints, name: REFIT },
    takeInModes,
    fitByImportance,
    giveUpIfPoor,
    startLadder,
    ...settle(blackBoxSettling(64)),
  ];
  return {
    warmUp: [
      { ...first, name: LONG },
      ...rest,
      ...onlyIf(({ state }) => !!state.of(SHORT_LADDER).isInUse, phases as LadderPhase[]),
    ],
    begin(run: Pick<BlackBoxRun, 'state' | 'returnTo'>): void {
      run.state.of(SHORT_LADDER).isInUse = true;
      run.returnTo(SHORT);
    },
  };
}
