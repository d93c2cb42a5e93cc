/** Trains every pair's weights at once, on the states of a ladder that is already swapping with them. */

import { range } from '../../compiler/graph/shape.js';
import { seedKey } from '../../compiler/index.js';
import { type CompiledLadder, openLadder } from '../../engines/compiled/index.js';
import { countOn } from '../../engines/tally.js';
import type { Moments } from '../../explorers/tuning.js';
import { hostRandom } from '../../host-random.js';
import { initialWeights, layoutOf } from '../../networks/weights.js';
import { clamp, sum } from '../../numbers.js';
import { DIVERGENCES } from '../../swaps/divergences.js';
import type { Frame, SwapDesign } from '../../swaps/kind.js';
import type { Trained } from '../../swaps/model.js';
import type { TrainingSettings } from '../../swaps/settings.js';
import { kernelCost } from '../../targets/cost.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { withCopies } from '../../tempering/saved.js';
import { pairLossKernel } from './pair-loss.js';
import { emptyPool, poolSize } from './pool.js';
import type { TrainingContext } from './stage.js';
import { learnedSetup, type OpenLearner, startTrainer, type Task, type TrainerState } from './trainer.js';
import { exploringEvaluations } from './work.js';

/** The copies are dealt into this many batches, so that one scan serves as many steps. */
const batchesOf = ({ freshScans }: TrainingSettings): number => (freshScans ? 1 : 2);

function frameOf({ count, z, squaredZ, squaredGradient }: Moments): Frame {
  const mean = z.map((total) => total / count || 0);
  const variances = squaredZ.map((total, i) => total / count - mean[i] ** 2);
  const logSd = variances.map((variance) => (variance > 0 ? Math.log(variance) / 2 : 0));
  return {
    mean,
    logSd,
    logWidth: logSd.map((most, i) => Math.min(most, Math.log(count / squaredGradient[i]) / 2) || 0),
  };
}

const TRIAL_SCANS = 16;

const joined = (records: readonly Float64Array[]) => Float64Array.from(records.flatMap((record) => [...record]));

/**
 * Each pair starts from the better of two maps: the identity, which `ladder` has, and the map from its lower level's
 * mean and spread to its upper level's. The second misleads where a few far draws make most of a level's spread.
 */
async function matchedWeights({ kind, seed }: TrainingContext, ladder: CompiledLadder, design: SwapDesign) {
  const { matchMoments } = kind.learning;
  if (!matchMoments) return undefined;
  const blocks = kind.learning.blocks(design);
  const layout = layoutOf(blocks);
  const { uniform } = hostRandom(seed, design.kind);
  async function trial() {
    await ladder.beginRound();
    for await (const _ of ladder.round(TRIAL_SCANS, 4));
    return (await ladder.statistics()).rejection;
  }

  const unmoved = await trial();
  const frames = ladder.ensemble.state.observations.moments.map(frameOf);
  const weightsWhere = (matchesMoments: (pair: number) => boolean): Float64Array => {
    const records = frames.slice(1).map((upper, n) => {
      const matching = matchMoments(matchesMoments(n) ? frames[n] : upper, upper);
      return layout.packValues({ ...layout.unpackValues(initialWeights(blocks, uniform)), ...matching });
    });
    return joined(records);
  };
  ladder.ensemble.program.buffers.weights.write(weightsWhere(() => true));
  const matched = await trial();
  return weightsWhere((n) => matched[n] < unmoved[n]);
}

const MEASURED_SWAPS = 8192;

const measurement = (copies: number): Task => ({ kind: 'measure', scans: 2 * Math.ceil(MEASURED_SWAPS / copies) });

export interface PairStart extends Pick<TrainerState, 'design' | 'purpose' | 'classicBarrier'> {
  /** Any ladder on the same target, whose states the new one starts from. */
  readonly from: SavedLadder;
  readonly schedule: readonly number[];
  readonly weights?: Trained['weights'];
}

export async function startPairTraining(
  context: TrainingContext,
  { from, schedule, weights: earlier, ...start }: PairStart,
): Promise<TrainerState> {
  const { design, purpose } = start;
  const { kind, settings, seed } = context;
  const copies = settings.batch * batchesOf(settings);
  const [blocks, { uniform }] = [kind.learning.blocks(design), hostRandom(seed, 'first weights')];
  const opening = earlier ?? joined(schedule.slice(1).map(() => initialWeights(blocks, uniform)));
  const ladder = openLadder(learnedSetup(context, design, opening, purpose), withCopies(from, copies));
  await ladder.place(schedule);
  await ladder.ensemble.calibrate();
  await ladder.run(TRIAL_SCANS);
  const weights = earlier ?? (await matchedWeights(context, ladder, design)) ?? opening;
  await ladder.beginRound();
  return startTrainer(
    {
      ...start,
      pool: emptyPool(design.dim, MEASURED_SWAPS),
      agenda: [{ kind: 'settle', scans: 8 }, measurement(copies)],
    },
    ladder,
    weights,
  );
}

/** Keeps the rejection term finite for a pair that accepts nothing. */
const LEAST_ACCEPTANCE = 0.05;

/** About what a step costs a pair, in evaluations of the target. */
const STEP_EVALUATIONS = 8;
const MOST_PASSES = 8;

/** Where trajectories are long, a scan costs far more than a step, so its states serve several times over. */
function passesFor(ladder: CompiledLadder): number {
  const costs = exploringEvaluations(ladder);
  return clamp(Math.round(sum(costs) / costs.length / STEP_EVALUATIONS), 1, MOST_PASSES);
}

export const openPairLearner: OpenLearner = async ({ device, seed, kind, settings, swapSteps }, monitor, state) => {
  const { ladder } = monitor;
  const { batch, rejectionWeight, freshScans } = settings;
  const { program, copies, setup } = ladder.ensemble;
  const { design } = state;
  const moves = { loss: DIVERGENCES[settings.loss], ...kind.moves(design, swapSteps) };
  const blocks = kind.learning.blocks(design);
  const given = state.given && { pair: ladder.chains - 2, count: poolSize(state.given) };
  const graph = pairLossKernel({ dim: design.dim, path: setup.scheme.path, moves, blocks, batch, given });
  const kernel = await device.compile(graph);
  const pairs = ladder.chains - 1;
  const buffers = {
    rejectionSlopes: device.buffer(pairs),
    counters: device.buffer(2 * pairs * batch),
    key: device.buffer(4),
    pool: device.buffer(state.given?.records.length ?? 1),
  };
  if (state.given) buffers.pool.write(state.given.records);
  buffers.key.write(seedKey(seed, `${state.purpose} loss`));
  const batches = batchesOf(settings);
  const acceptance = (rejection: number): number => Math.max(1 - rejection, LEAST_ACCEPTANCE);

  return {
    weights: program.buffers.weights,
    get stepWork() {
      return batch * (pairs * kernelCost(graph) + monitor.scanWork * (freshScans ?? 1 / passesFor(ladder)));
    },
    async fit(adam, steps) {
      const bound = kernel.bind({ ...program.buffers, ...adam.buffers, ...buffers });
      buffers.rejectionSlopes.write(state.rejection.map((rate) => rejectionWeight / acceptance(rate) ** 2));
      buffers.counters.write(new Float64Array(buffers.counters.length));
      const dispatches = [];
      const period = batches * (freshScans ? 1 : passesFor(ladder));
      for (const step of steps) {
        const part = step.number % batches;
        if (step.number % period === 0)
          dispatches.push(...(await ladder.ensemble.dispatches(ladder.claimScans(freshScans ?? 1))));
        dispatches.push(
          { kernel: bound, groups: pairs, rows: batch, scalars: [copies, part * batch, step.number] },
          ...adam.step(step),
        );
      }
      await device.run(dispatches);
      countOn(device, steps.length * pairs * batch * setup.scheme.swap.evaluations);
      const counters = await buffers.counters.read();
      const mean = (run: number): number =>
        sum(counters.subarray(run * batch, (run + 1) * batch)) / (batch * steps.length);
      const rejection = range(pairs).map((n) => mean(pairs + n));
      if (rejection.every(Number.isFinite)) state.rejection = rejection;
      return sum(rejection.map((rate, n) => mean(n) + (rejectionWeight * rate) / acceptance(rate)));
    },
    afterFit: () => [measurement(copies)],
    // A pair's weights belong to its two positions, so those move only when a round lies ahead in which to follow them.
    retune: (statistics, beforeFit) =>
      ladder.tune(statistics, beforeFit && state.round > 1 && !settings.keepsLevels ? ladder.chains : undefined),
    dispose() {
      for (const buffer of Object.values(buffers)) buffer.dispose();
    },
  };
};
