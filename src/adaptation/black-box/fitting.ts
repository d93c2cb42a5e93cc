/**
 * Fits a black box's reference by importance sampling at the target. Each round draws from the latest fit, and fits again
 * to all the points so far. The rounds end when another would cost more calls than it is likely to save the kept scans.
 */

import { range } from '../../compiler/graph/shape.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxPhase, BlackBoxRun } from '../../engines/black-box/engine.js';
import { mean } from '../../numbers.js';
import { swapOf } from '../../swaps/kinds.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { joined, mixtureOfModes, NO_COMPONENTS, subset } from '../fitting/coverage.js';
import { MODES } from '../search/state.js';
import {
  firstMixtures,
  LEAST_SHAPED_SHARE,
  proposalOf,
  type ReferenceMixtures,
  refittedMixtures,
  withModes,
  withPoints,
} from './proposal.js';
import { batchSize, randomFor, SAMPLER, SURPRISING_SHARE, takeBatch } from './sampler.js';
import { freshLogWeights, truncated, type WeightedPopulation } from './weighting.js';

interface FitState {
  parts?: ReferenceMixtures;
  /** Of all the rounds. */
  calls: number;
  /** For each round since the fit was last opened: the calls for each effective draw that its proposal would need. */
  costs: number[];
  /** As the latest round left it. */
  logZ?: number;
  isDone: boolean;
  /** Set once a flow has been tried. */
  hasTriedFlow?: boolean;
}

export const FIT: Part<FitState> = { id: 'importanceFit', initial: () => ({ calls: 0, costs: [], isDone: false }) };

export const mixturesOf = ({ state }: BlackBoxRun): ReferenceMixtures => state.of(FIT).parts as ReferenceMixtures;

/** One round's cost is noisy, as it rests on a few large weights. */
export const latestCost = (costs: readonly number[]): number => mean(costs.slice(-2));

/** A fit is at least as close as this ESS would pay for, since a short run may never meet the tails that a rough one lacks. */
const LEAST_ESS = 2000;
export const wantedEss = ({ options }: BlackBoxRun): number => Math.max(options.ess ?? 0, LEAST_ESS);

/**
 * The autocorrelation time of an independence sampler, from the log weights of its proposals. A state whose proposals are
 * accepted with chance a is repeated 1/a times, so the time is about the mean of 2/a − 1 under the target.
 */
export function callsPerDraw(logWeights: Float64Array): number {
  const weights = truncated(logWeights, 2).sort();
  let [below, time] = [0, 0];
  for (const [i, weight] of weights.entries()) {
    if (weight > 0) time += weight * ((2 * weights.length) / (below / weight + weights.length - i) - 1);
    below += weight;
  }
  return time / below || Infinity;
}

/** A mode with less of the mass gets no component. */
const LIGHT_SHARE = 1e-6;
const CLIMBS = 3;

/** Takes in the modes that the search has found since the last fit. */
export const takeInModes: BlackBoxPhase = {
  activity: 'fitting the reference',
  weight: 0,
  async take({ state, engine }) {
    const [own, fit, all] = [state.of(SAMPLER), state.of(FIT), mixtureOfModes(state.of(MODES).modes)];
    const modes = joined(
      subset(
        all,
        range(all.weights.length).filter((k) => all.weights[k] > LIGHT_SHARE),
      ),
    );
    const [evaluator, [{ peak, logMass }]] = [await engine.openEvaluator(), state.of(MODES).modes];
    // A population that missed the heavy modes has nothing to add.
    const tempered =
      (own.temperedLogZ?.estimate ?? -Infinity) > logMass + Math.log(LIGHT_SHARE) ? own.gaussians : NO_COMPONENTS;
    const before = fit.parts ?? (await firstMixtures(engine.target as VectorTarget, tempered, peak.shift, evaluator));
    const parts = await withModes(before, modes, evaluator);
    if (parts === fit.parts) return;
    Object.assign(fit, { parts, costs: [], isDone: false });
    own.proposal = proposalOf(parts, 'first');
  },
};

/** Adds components about `points`, which the fit covered badly. The worst come first. */
export function coverPoints(run: BlackBoxRun, points: readonly Float64Array[]): void {
  const parts = withPoints(mixturesOf(run), points);
  run.state.of(FIT).parts = parts;
  Object.assign(run.state.of(SAMPLER), { starts: points.slice(0, CLIMBS), proposal: proposalOf(parts, 'fitting') });
}

const MOST_ROUNDS = 24;
/** The calls of the last round, once the warm-up has run out of time. */
export const LATE_CALLS = 64;
/** Each round has this share of the calls of all before it. */
const GROWTH = 0.3;
/** About the most that a round can save, as a share of the calls beyond those of a close fit. */
const HOPED_SAVING = 0.3;
/** The rounds go on while log Z rises by more. */
const LEAST_RISE = 0.04;
const CLOSE_COST = 1.8;
/** The rounds have stalled when this many have not cut the cost by a tenth. */
const PATIENCE = 4;

/** The calls of the next round. */
export const nextRoundCalls = (run: BlackBoxRun): number =>
  Math.ceil(Math.max(batchSize(run), GROWTH * run.state.of(FIT).calls));

/** The share of the fit that is shown as done. The number of rounds is not known beforehand. */
export const progressAfter = (rounds: number): number => 1 - 0.75 ** rounds;

export function isWorthAnotherRound(
  run: BlackBoxRun,
  costs: readonly number[],
  population: WeightedPopulation,
): boolean {
  if (costs.length >= MOST_ROUNDS * Math.min(run.engine.settings.warmup, 1)) return false;
  const hasStalled = Math.min(...costs.slice(-PATIENCE)) > 0.9 * Math.min(...costs.slice(0, -PATIENCE));
  const hopedSaving = HOPED_SAVING * (latestCost(costs) - CLOSE_COST) * wantedEss(run);
  if (hasStalled) return hopedSaving > 3 * nextRoundCalls(run) && hopedSaving < Infinity;
  return (
    costs.length < 3 || population.heaviest(1, 1)[0]?.share > SURPRISING_SHARE || hopedSaving > nextRoundCalls(run)
  );
}

/** The Gaussians' rounds before a flow is considered; about the cost with a flow; and its training, in batches. */
const FLOW = { after: 5, cost: 6, batches: 8, mostModes: 32 };

/** Whether the swap is left to the run, and a flow should save more calls than its training takes. */
export function isWorthAFlow(run: BlackBoxRun): boolean {
  const { costs, hasTriedFlow } = run.state.of(FIT);
  // Flows work on the unconstrained scale, which does not suit a target that is fitted far better on the bounded one.
  const { plain, shapedShare } = mixturesOf(run);
  const isBounded = plain.axes.length > 0 && shapedShare === LEAST_SHAPED_SHARE;
  const maySuit = !isBounded && run.engine.target.dim > 1 && run.state.of(MODES).distinct.length <= FLOW.mostModes;
  const saving = (Math.min(...costs.slice(-3)) - FLOW.cost) * wantedEss(run);
  const isOpen = !!run.options.isSwapOpen && !hasTriedFlow && !run.isLate;
  return isOpen && maySuit && costs.length >= FLOW.after && saving > FLOW.batches * batchSize(run);
}

export const fitByImportance: BlackBoxPhase = {
  activity: 'fitting the reference',
  weight: 1,
  async *take(run) {
    const [own, fit] = [run.state.of(SAMPLER), run.state.of(FIT)];
    while (!fit.isDone) {
      const calls = run.isLate ? LATE_CALLS : nextRoundCalls(run);
      const population = yield* takeBatch(run, calls, (done) => progressAfter(fit.costs.length + done));
      fit.calls += calls;
      fit.costs.push(callsPerDraw(freshLogWeights(own.batches)));
      const isHandedOn = swapOf(run.options).learning ? fit.costs.length >= FLOW.after : isWorthAFlow(run);
      const { estimate, standardError } = population.logZ;
      const isFindingMass = estimate > (fit.logZ ?? Infinity) + Math.max(LEAST_RISE, standardError);
      fit.logZ = estimate;
      fit.isDone = run.isLate || (!isFindingMass && (isHandedOn || !isWorthAnotherRound(run, fit.costs, population)));
      const heavy = population.heaviest(1, CLIMBS).filter(({ share }) => share > SURPRISING_SHARE / 4);
      own.starts = heavy.map(({ x }) => x);
      if (run.isLate) return;
      fit.parts = refittedMixtures(mixturesOf(run), population, randomFor(run, 'seeds'));
      Object.assign(own, { batches: population.recent(1), proposal: proposalOf(fit.parts, 'fitting') });
    }
  },
};
