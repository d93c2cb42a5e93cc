/** Trains every pair's flow at once, on the states of a ladder that is already swapping through them. */

import { range } from '../../compiler/graph/shape.js';
import { sum } from '../../diagnostics/ladder.js';
import { type CompiledLadder, openLadder } from '../../engines/compiled/index.js';
import { clamp, type Moments } from '../../explorers/tuning.js';
import { hostRandom } from '../../host-random.js';
import { realNvp } from '../../networks/realnvp.js';
import { initialWeights, layoutOf } from '../../networks/weights.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import { withCopies } from '../../tempering/saved.js';
import { blocksOf, weightCount } from './design.js';
import { flowLossKernel } from './flow-loss.js';
import type { FlowDesign, Trained } from './model.js';
import type { FLOW_LOSSES, Overrides, Plan } from './plan.js';
import type { Pool } from './pool.js';
import { profileOf } from './profile.js';
import type { TrainingContext } from './stage.js';
import { learnedSetup, type OpenLearner, startTrainer, type Task, type TrainerState } from './trainer.js';

/** `pool` is in the path's coordinates. */
export function designFlow(pool: Pool, path: LinearDesign, followsPaper: boolean, set: Overrides): FlowDesign {
  const { coordinates, reference, varianceRatio } = path;
  const { active } = profileOf(pool);
  const { layers = active.length <= 2 || followsPaper ? 20 : 8 } = set;
  const { width = followsPaper ? 16 : Math.min(128, 16 * Math.ceil(active.length / 8)) } = set;
  const architecture = { layers: layers + (layers % 2), width, active };
  return { kind: 'flow', dim: pool.dim, coordinates, reference, varianceRatio, architecture };
}

/** After `scans` scans, each of `batches` parts of the copies gives one step. */
const rhythm = ({ followsPaper }: Plan) => (followsPaper ? { scans: 5, batches: 1 } : { scans: 1, batches: 2 });

function frameOf({ count, z, squaredZ }: Moments) {
  const mean = z.map((total) => total / count || 0);
  const variances = squaredZ.map((total, i) => total / count - mean[i] ** 2);
  return { mean, logSd: variances.map((variance) => (variance > 0 ? Math.log(variance) / 2 : 0)) };
}

const TRIAL_SCANS = 16;

/**
 * Each pair starts from the better of two flows: the identity, which `ladder` has, and the map from its lower level's
 * mean and spread to its upper level's. The second misleads where a few far draws make most of a level's spread.
 */
async function firstWeights(ladder: CompiledLadder, design: FlowDesign, seed: number): Promise<Float64Array> {
  const blocks = blocksOf(design);
  const layout = layoutOf(blocks);
  const { uniform } = hostRandom(seed, 'flow');
  async function trial() {
    await ladder.beginRound();
    for await (const _ of ladder.round(TRIAL_SCANS, 4));
    return (await ladder.statistics()).rejection;
  }

  const unmoved = await trial();
  const frames = ladder.ensemble.state.observations.moments.map(frameOf);
  const weightsWhere = (matchesMoments: (pair: number) => boolean): Float64Array => {
    const records = frames.slice(1).map((upper, n) => {
      const lower = matchesMoments(n) ? frames[n] : upper;
      const frame = { lowerMean: lower.mean, lowerLogSd: lower.logSd, upperMean: upper.mean, upperLogSd: upper.logSd };
      return layout.packValues({ ...layout.unpackValues(initialWeights(blocks, uniform)), ...frame });
    });
    return Float64Array.from(records.flatMap((record) => [...record]));
  };
  ladder.ensemble.program.buffers.weights.write(weightsWhere(() => true));
  const matched = await trial();
  return weightsWhere((n) => matched[n] < unmoved[n]);
}

const MEASURED_SWAPS = 8192;

const measurement = (copies: number): Task => ({ kind: 'measure', scans: 2 * Math.ceil(MEASURED_SWAPS / copies) });

export interface FlowStart {
  readonly design: FlowDesign;
  readonly plan: Plan;
  readonly purpose: string;
  readonly classicBarrier: number;
  /** Any ladder on the same target, whose states the new one starts from. */
  readonly from: SavedLadder;
  readonly schedule: readonly number[];
  readonly weights?: Trained['weights'];
}

export async function startFlow(
  context: TrainingContext,
  { from, schedule, weights: earlier, ...start }: FlowStart,
): Promise<TrainerState> {
  const { design, plan, purpose } = start;
  const copies = plan.batch * rhythm(plan).batches;
  // With every weight 0, a flow is the identity.
  const opening = earlier ?? new Float64Array(weightCount(design, schedule.length));
  const ladder = openLadder(learnedSetup(context, design, opening, purpose), withCopies(from, copies));
  await ladder.place(schedule);
  await ladder.ensemble.calibrate();
  await ladder.run(TRIAL_SCANS);
  const weights = earlier ?? (await firstWeights(ladder, design, context.seed));
  await ladder.beginRound();
  return startTrainer({ ...start, agenda: [{ kind: 'settle', scans: 8 }, measurement(copies)] }, ladder, weights);
}

/** Keeps the rejection term finite for a pair that accepts nothing. */
const LEAST_ACCEPTANCE = 0.05;

/** About what a step costs a pair, in evaluations of the target. */
const STEP_EVALUATIONS = 8;
const MOST_PASSES = 8;

/** Where trajectories are long, a scan costs far more than a step, so its states serve several times over. */
function passesFor({ ensemble }: CompiledLadder): number {
  const costs = ensemble.tunings.slice(1).map((tuning) => ensemble.setup.scheme.explorer.evaluations(tuning));
  return clamp(Math.round(sum(costs) / costs.length / STEP_EVALUATIONS), 1, MOST_PASSES);
}

export const openFlowLearner: OpenLearner = async ({ device }, { ladder }, state) => {
  const { plan } = state;
  const { batch } = plan;
  const { program, copies, setup } = ladder.ensemble;
  const { dim, architecture } = state.design as FlowDesign;
  const divergence = plan.loss as (typeof FLOW_LOSSES)[number];
  const flow = realNvp(dim, architecture);
  const kernel = await device.compile(flowLossKernel({ dim, path: setup.scheme.path, flow, divergence, batch }));
  const pairs = ladder.chains - 1;
  const buffers = { rejectionSlopes: device.buffer(pairs), counters: device.buffer(2 * pairs * batch) };
  const { scans, batches } = rhythm(plan);
  const acceptance = (rejection: number): number => Math.max(1 - rejection, LEAST_ACCEPTANCE);

  return {
    weights: program.buffers.weights,
    block: plan.followsPaper ? 10 : 50,
    swapEvaluations: 4,
    async fit(adam, steps) {
      const bound = kernel.bind({ ...program.buffers, ...adam.buffers, ...buffers });
      buffers.rejectionSlopes.write(state.rejection.map((rate) => plan.rejectionWeight / acceptance(rate) ** 2));
      buffers.counters.write(new Float64Array(buffers.counters.length));
      const dispatches = [];
      const period = batches * (plan.followsPaper ? 1 : passesFor(ladder));
      for (const step of steps) {
        const part = step.number % batches;
        if (step.number % period === 0) dispatches.push(...(await program.dispatches(ladder.claimScans(scans))));
        dispatches.push(
          { kernel: bound, groups: pairs, rows: batch, scalars: [copies, part * batch] },
          ...adam.step(step),
        );
      }
      await device.run(dispatches);
      const counters = await buffers.counters.read();
      const mean = (run: number): number =>
        sum(counters.subarray(run * batch, (run + 1) * batch)) / (batch * steps.length);
      const rejection = range(pairs).map((n) => mean(pairs + n));
      if (rejection.every(Number.isFinite)) state.rejection = rejection;
      return sum(rejection.map((rate, n) => mean(n) + (plan.rejectionWeight * rate) / acceptance(rate)));
    },
    afterFit: () => [measurement(copies)],
    // A flow belongs to its two positions, so they move only when it has a round ahead in which to follow them.
    retune: (statistics, beforeFit) =>
      ladder.tune(statistics, beforeFit && state.round > 1 && !plan.followsPaper ? ladder.chains : undefined),
    dispose() {
      for (const buffer of Object.values(buffers)) buffer.dispose();
    },
  };
};
