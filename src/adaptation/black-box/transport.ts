/**
 * Puts a swap between a black box's two levels: the job's own, or a mixture of flows if Gaussians fit badly. It is
 * trained in rounds, on the points of the fit and then on its own draws too.
 */
import { range } from '../../compiler/graph/shape.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxPhase, BlackBoxRun } from '../../engines/black-box/engine.js';
import type { Transport } from '../../engines/black-box/kernels/kernel.js';
import { proposerOf } from '../../engines/black-box/kernels/reference.js';
import { DeviceSession } from '../../engines/compiled/devices.js';
import { hostRandom } from '../../host-random.js';
import { initialWeights, layoutOf } from '../../networks/weights.js';
import type { LinearDesign } from '../../paths/linear.js';
import { fromTarget } from '../../references/coordinates.js';
import type { LearnedKind, SwapKind } from '../../swaps/kind.js';
import { swapKinds, swapOf } from '../../swaps/kinds.js';
import type { TrainingSettings } from '../../swaps/settings.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { mixtureOfModes } from '../fitting/coverage.js';
import { distinctOf, MODES } from '../search/state.js';
import { SWAP } from '../training/phases.js';
import { addToPool, emptyPool } from '../training/pool.js';
import { describeDraws } from '../training/profile.js';
import {
  callsPerDraw,
  FIT,
  isWorthAFlow,
  isWorthAnotherRound,
  LATE_CALLS,
  latestCost,
  mixturesOf,
  nextRoundCalls,
  progressAfter,
} from './fitting.js';
import { openLearner, type PackedDraws, packed, resampled } from './learner.js';
import { batchOf } from './population.js';
import { linearDesignOf, proposalOf } from './proposal.js';
import { evaluatePending, randomFor, SAMPLER } from './sampler.js';
import { freshLogWeights, WeightedPopulation } from './weighting.js';

interface TransportState {
  /** The swap runs on the linear path of `linear`, which stays as it is while the number of modes does. */
  design?: { readonly linear: LinearDesign; readonly modes: number; transport: Transport };
  /** Weighted draws of the target, from each of the latest rounds. */
  pools: PackedDraws[];
  logZ: number;
  /** For each round since the fit was last opened, the calls for each effective draw. */
  costs: number[];
  steps: number;
  isDone?: boolean;
}

export const TRANSPORT: Part<TransportState> = {
  id: 'transport',
  initial: () => ({ pools: [], logZ: 0, costs: [], steps: 0 }),
};

export type SettingsFor = (kind: LearnedKind) => TrainingSettings;

/** Of the close part of the proposal. The plain Gaussians keep the rest. */
const TRANSPORTED_SHARE = 0.92;
const AUTOMATIC = swapKinds['mixture-flow'];
const MOST_DRAWS = 12_000;
const MOST_POOLS = 6;
const DESIGN_DRAWS = 4000;

function firstTransport(run: BlackBoxRun, kind: SwapKind, { coordinates }: LinearDesign, settingsFor: SettingsFor) {
  const [{ learning, id }, { dim }] = [kind, run.engine.target];
  if (!learning) return { kind: id, architecture: undefined, weights: new Float64Array() };
  const pool = emptyPool(dim, DESIGN_DRAWS);
  for (const record of resampled(run.state.of(TRANSPORT).pools, DESIGN_DRAWS)) {
    addToPool(pool, fromTarget(coordinates, record.subarray(0, dim)));
  }
  const draws = describeDraws(pool, coordinates, { modes: mixtureOfModes(distinctOf(run.state.of(MODES))), logZ: 0 });
  const { architecture } = learning.design(draws, settingsFor(kind as LearnedKind));
  const blocks = learning.blocks({ kind: id, dim, coordinates, architecture });
  const weights = initialWeights(blocks, hostRandom(run.options.seed, id).uniform);
  // The reference is close to the target, so both ends have the draws' moments.
  const { mean: centre, variance } = draws.profile();
  const logSd = Float64Array.from(variance, (value) => Math.log(value) / 2);
  const frame = { mean: Float64Array.from(centre), logSd, logWidth: logSd };
  const views = layoutOf(blocks).unpackValues(weights);
  for (const [name, values] of Object.entries(learning.matchMoments?.(frame, frame) ?? {})) views[name].set(values);
  return { kind: id, architecture, weights };
}

/** The parts of the kernel's design, with the transport or without. */
export function designOf(run: BlackBoxRun) {
  const [{ design }, mixtures] = [run.state.of(TRANSPORT), mixturesOf(run)];
  if (design) {
    const { linear, transport } = design;
    return { linear, transport, bounded: proposalOf({ ...mixtures, shapedShare: TRANSPORTED_SHARE }, 'kept').bounded };
  }
  const { fitted, bounded } = proposalOf(mixtures, 'kept');
  return { linear: linearDesignOf(run, fitted), bounded };
}

const STEPS_A_ROUND = 600;
/** A flow that the run chose must need less than this share of the Gaussians' calls. */
const CLEARLY_FEWER = 0.8;

async function* trainInRounds(run: BlackBoxRun, kind: LearnedKind, settings: TrainingSettings, devices: DeviceSession) {
  const [own, sampler, fit] = [run.state.of(TRANSPORT), run.state.of(SAMPLER), run.state.of(FIT)];
  const [target, design] = [run.engine.target as VectorTarget, own.design as NonNullable<TransportState['design']>];
  const swapDesign = { ...design.linear, ...design.transport, dim: target.dim };
  const train = await openLearner(await devices.open('f64'), kind, target, swapDesign);
  while (!own.isDone) {
    const calls = run.isLate ? LATE_CALLS : nextRoundCalls(run);
    const progress = (done: number): number => progressAfter(own.costs.length + done);
    if (!sampler.pending) {
      const usual = run.isLate ? 0 : STEPS_A_ROUND * Math.min(run.engine.settings.warmup, 1);
      const [steps, seed] = [
        Math.min(usual, settings.trainingSteps - own.steps),
        `${run.options.seed} ${sampler.taken}`,
      ];
      const training = train(design.transport.weights, own.pools, own.logZ, { ...settings, steps, seed });
      let step = await training.next();
      for (; !step.done; step = await training.next()) yield progress(step.value / 2);
      design.transport = { ...design.transport, weights: step.value };
      own.steps += steps;
      const { draw } = proposerOf(target, designOf(run), kind);
      const random = randomFor(run, 'batches');
      sampler.pending = batchOf(range(calls).map(() => draw(random)));
    }
    sampler.batches = [yield* evaluatePending(run, (done) => progress((1 + done) / 2))];
    const population = new WeightedPopulation(sampler.batches);
    own.pools = [...own.pools, packed(population.draws(1, MOST_DRAWS))].slice(-MOST_POOLS);
    own.logZ = (own.logZ + population.logZ.estimate) / 2;
    own.costs.push(callsPerDraw(freshLogWeights(sampler.batches)));
    fit.calls += calls;
    own.isDone = run.isLate || own.steps >= settings.trainingSteps || !isWorthAnotherRound(run, own.costs, population);
  }
}

/** Keeps the flow that the run chose, or else goes back to fitting Gaussians. */
function judge({ state }: BlackBoxRun): void {
  const [own, fit] = [state.of(TRANSPORT), state.of(FIT)];
  fit.hasTriedFlow = true;
  if (latestCost(own.costs) < CLEARLY_FEWER * latestCost(fit.costs)) {
    state.of(SWAP).chosen = { id: AUTOMATIC.id, goal: undefined };
    return;
  }
  dropTransport({ state });
  fit.isDone = false;
}

export function dropTransport({ state }: Pick<BlackBoxRun, 'state'>): void {
  Object.assign(state.of(TRANSPORT), { pools: [], costs: [] });
  delete state.of(TRANSPORT).design;
  delete state.of(SWAP).chosen;
  state.of(SAMPLER).batches = [];
}

export const trainTransport = (settingsFor: SettingsFor): BlackBoxPhase => ({
  activity: 'training',
  weight: 1,
  skip: (run) => !!swapOf(run.options).isClassic && !run.state.of(TRANSPORT).design && !isWorthAFlow(run),
  async *take(run) {
    const [own, given] = [run.state.of(TRANSPORT), swapOf(run.options)];
    const [kind, modes] = [given.isClassic ? AUTOMATIC : given, run.state.of(MODES).distinct.length];
    const { batches, pending } = run.state.of(SAMPLER);
    if ((own.design?.modes !== modes || !kind.learning) && !pending && batches.length > 0) {
      const population = new WeightedPopulation(batches);
      const pools = [packed(population.draws(1, MOST_DRAWS))];
      Object.assign(own, { pools, logZ: population.logZ.estimate, costs: [], isDone: false });
      const linear = linearDesignOf(run, proposalOf({ ...mixturesOf(run), shapedShare: 1 }, 'kept').fitted);
      own.design = { linear, modes, transport: firstTransport(run, kind, linear, settingsFor) };
    }
    const devices = new DeviceSession(run.context);
    try {
      if (kind.learning) yield* trainInRounds(run, kind as LearnedKind, settingsFor(kind as LearnedKind), devices);
    } finally {
      await devices.dispose();
    }
    if (given.isClassic) judge(run);
  },
});
