/**
 * Fits a black box's reference by importance sampling at the target. Each round draws from the latest fit, and fits again
 * to all the points so far. The rounds end when another would cost more calls than it is likely to save the kept scans.
 */
import { range } from '../../compiler/graph/shape.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxPhase, BlackBoxRun } from '../../engines/black-box/engine.js';
import { mean, sum } from '../../numbers.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { joined, mixtureOfModes, subset } from '../fitting/coverage.js';
import { MODES } from '../search/state.js';
import { freshLogWeights, truncated, type Weighing } from './population.js';
import { firstParts, type Parts, proposalOf, refittedParts, withModes, withPoints } from './proposal.js';
import { batchSize, randomFor, SAMPLER, SURPRISING_SHARE, takeBatch } from './sampler.js';

interface FitState {
  parts?: Parts;
  /** The round that the latest fit began with. */
  first: number;
  /** For each round: its calls, and the calls for each effective draw that its proposal would need. */
  rounds: { calls: number; cost: number }[];
  isDone: boolean;
}

export const FIT: Part<FitState> = {
  id: 'importanceFit',
  initial: () => ({ first: 0, rounds: [], isDone: false }),
};

/** R-hat passes at about this ESS. */
const LEAST_ESS = 1000;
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
    const parts = fit.parts
      ? withModes(fit.parts, modes)
      : firstParts(engine.target as VectorTarget, modes, own.gaussians);
    if (parts === fit.parts) return;
    Object.assign(fit, { parts, first: fit.rounds.length, isDone: false });
    own.proposal = proposalOf(parts, 'first');
  },
};

/** Opens the fit again, with components about `points`, which it covered badly. The worst come first. */
export function fitAgain({ state }: BlackBoxRun, points: readonly Float64Array[]): void {
  const fit = state.of(FIT);
  const parts = withPoints(fit.parts as Parts, points);
  Object.assign(fit, { parts, first: fit.rounds.length, isDone: false });
  Object.assign(state.of(SAMPLER), { starts: points.slice(0, CLIMBS), proposal: proposalOf(parts, 'fitting') });
}

const MOST_ROUNDS = 24;
/** Each round has this share of the calls of all before it. */
const GROWTH = 0.3;
/** About the most that a round can save, as a share of the calls beyond those of a close fit. */
const HOPED_SAVING = 0.3;
const CLOSE_COST = 1.8;
/** The rounds have stalled when this many have not cut the cost by a tenth. */
const PATIENCE = 4;

const nextSize = (run: BlackBoxRun): number =>
  Math.max(batchSize(run), GROWTH * sum(run.state.of(FIT).rounds.map(({ calls }) => calls)));

/** About the calls of fitting again, and of all the kept scans after that. */
export const refitCalls = (run: BlackBoxRun): number =>
  4 * nextSize(run) + wantedEss(run) * Math.min(...run.state.of(FIT).rounds.map(({ cost }) => cost));

function isWorthAnother(run: BlackBoxRun, weighing: Weighing): boolean {
  const { rounds, first } = run.state.of(FIT);
  const costs = rounds.slice(first).map(({ cost }) => cost);
  if (costs.length >= MOST_ROUNDS * Math.min(run.engine.settings.warmup, 1)) return false;
  const hasStalled = Math.min(...costs.slice(-PATIENCE)) > 0.9 * Math.min(...costs.slice(0, -PATIENCE));
  const hopedSaving = HOPED_SAVING * (mean(costs.slice(-2)) - CLOSE_COST) * wantedEss(run);
  if (hasStalled) return hopedSaving > 3 * nextSize(run) && hopedSaving < Infinity;
  return costs.length < 3 || weighing.heaviest(1, 1)[0]?.share > SURPRISING_SHARE || hopedSaving > nextSize(run);
}

export const fitByImportance: BlackBoxPhase = {
  activity: 'fitting the reference',
  weight: 1,
  async *take(run) {
    const [own, fit] = [run.state.of(SAMPLER), run.state.of(FIT)];
    while (!fit.isDone) {
      const calls = run.isLate ? 64 : nextSize(run);
      const weighing = yield* takeBatch(run, calls, (done) => 1 - 0.75 ** (fit.rounds.length + done));
      fit.rounds.push({ calls, cost: callsPerDraw(freshLogWeights(own.batches)) });
      fit.isDone = run.isLate || !isWorthAnother(run, weighing);
      own.starts = weighing
        .heaviest(1, CLIMBS)
        .filter(({ share }) => share > SURPRISING_SHARE / 4)
        .map(({ x }) => x);
      if (run.isLate) return;
      fit.parts = refittedParts(fit.parts as Parts, weighing, randomFor(run, 'seeds'));
      Object.assign(own, { batches: weighing.recent(1), proposal: proposalOf(fit.parts, 'fitting') });
    }
  },
};
