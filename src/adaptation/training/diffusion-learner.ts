/** Trains an energy by score matching on a pool of draws, which the sampler refreshes on the path learned so far. */

import { seedKey } from '../../compiler/index.js';
import { sum } from '../../diagnostics/ladder.js';
import { startLadder } from '../../engines/compiled/index.js';
import { clamp } from '../../explorers/tuning.js';
import { hostRandom } from '../../host-random.js';
import { initialWeights } from '../../networks/weights.js';
import { type Coordinates, identityCoordinates, toTarget } from '../../references/coordinates.js';
import { chainsForBarrier, evenSchedule } from '../../tempering/schedule.js';
import { type BaselineState, MOST_CHAINS, POOL_COPIES } from './baseline.js';
import { blocksOf } from './design.js';
import type { DiffusionDesign, Performance, Trained } from './model.js';
import type { Overrides, Plan, SCORE_LOSSES } from './plan.js';
import { convertPool, emptyPool, type Pool, poolRecord, poolSize } from './pool.js';
import { profileOf, whitening } from './profile.js';
import { scoreLossKernel, scoreLossRows } from './score-loss.js';
import type { TrainingContext } from './stage.js';
import { learnedSetup, type OpenLearner, startTrainer, type Task, type TrainerState } from './trainer.js';

/** The paper's loop: this many scans give the draws for this many steps. */
const PAPER_SCANS = 16;
const PAPER_STEPS = 20;

/** Every swap and move pays for the network, so it is kept small. */
const widthFor = (inputs: number): number => (inputs <= 4 ? 32 : inputs <= 16 ? 64 : inputs <= 64 ? 128 : 256);

/** `pool` is in the coordinates `from`. Without `rescale`, the model works in the target's own. */
export function designDiffusion(pool: Pool, from: Coordinates, rescale: boolean, set: Overrides): DiffusionDesign {
  const own = identityCoordinates(pool.dim);
  const coordinates = rescale ? whitening(convertPool(pool, from, own)) : own;
  const profile = profileOf(convertPool(pool, from, coordinates));
  const { network = 'preconditioned' } = set;
  const { layers = network === 'paper' ? 3 : 2, width = network === 'paper' ? 64 : widthFor(profile.active.length) } =
    set;
  return { kind: 'diffusion', dim: pool.dim, coordinates, architecture: { network, layers, width, profile } };
}

const settle = (scans: number): Task => ({ kind: 'settle', scans });

/** Every chain starts at a draw of the pool, noised to its level. */
export async function startDiffusion(
  context: TrainingContext,
  plan: Plan,
  design: DiffusionDesign,
  classic: { pool: BaselineState['pool']; coordinates: Coordinates; performance: Performance },
  earlier?: Trained,
): Promise<TrainerState> {
  const { uniform, normal } = hostRandom(context.seed, 'diffusion');
  const weights = earlier?.weights ?? initialWeights(blocksOf(design), uniform);
  const pool = convertPool(classic.pool, classic.coordinates, design.coordinates);
  const setup = learnedSetup(context, design, weights, 'training');
  const schedule =
    earlier?.schedule ?? evenSchedule(Math.max(classic.performance.chains, 6), setup.scheme.path.spacing);
  const point = (level: number): Float64Array => {
    const draw = poolRecord(pool, Math.floor(uniform() * poolSize(pool))).subarray(0, design.dim);
    const s = schedule[level];
    return toTarget(
      design.coordinates,
      draw.map((z) => Math.sqrt(s) * z + Math.sqrt(1 - s) * normal()),
    );
  };
  const ladder = await startLadder(setup, { copies: POOL_COPIES, schedule, point });
  await ladder.ensemble.calibrate();
  const agenda: Task[] = [settle(16), settle(16), { kind: 'measure', scans: earlier ? 256 : 32 }];
  const start = { design, plan, pool, agenda, purpose: 'training', classicBarrier: classic.performance.barrier };
  return startTrainer(start, ladder, weights);
}

export const openDiffusionLearner: OpenLearner = async ({ device, target, seed, swapSteps }, probe, state) => {
  const { ladder } = probe;
  const { batch, rejectionWeight, followsPaper } = state.plan;
  const rows = scoreLossRows(state.plan);
  const design = state.design as DiffusionDesign;
  const loss = state.plan.loss as (typeof SCORE_LOSSES)[number];
  const kernel = await device.compile(scoreLossKernel({ target, design, loss, rejectionWeight, batch }));
  const buffers = {
    weights: device.buffer(state.adam.weights.length),
    pool: device.buffer((state.pool as Pool).records.length),
    key: device.buffer(4),
    counters: device.buffer(rows),
  };
  buffers.key.write(seedKey(seed, 'score matching'));
  let uploaded: number | undefined;

  /** Puts the draws for the next steps on the device, and gives their number. */
  async function upload(): Promise<number> {
    let pool = state.pool as Pool;
    if (followsPaper) {
      pool = emptyPool(design.dim, PAPER_SCANS * POOL_COPIES);
      await ladder.beginRound();
      for await (const _ of probe.draw(PAPER_SCANS, pool, 1));
    }
    if (followsPaper || uploaded !== pool.added) buffers.pool.write(pool.records);
    uploaded = pool.added;
    return poolSize(pool);
  }

  return {
    weights: buffers.weights,
    block: followsPaper ? PAPER_STEPS : 50,
    swapEvaluations: 2 * (swapSteps + 1),
    async fit(adam, steps) {
      const draws = await upload();
      const bound = kernel.bind({ ...ladder.ensemble.program.buffers, ...adam.buffers, ...buffers });
      buffers.counters.write(new Float64Array(rows));
      const gradient = (step: number) => ({ kernel: bound, groups: 1, rows, scalars: [step, draws] });
      await device.run(steps.flatMap((step) => [gradient(step.number), ...adam.step(step)]));
      return sum(await buffers.counters.read()) / (rows * steps.length);
    },
    // Longer rounds earn longer measurements, which are also what refreshes the pool.
    afterFit: (steps) => [settle(16), settle(32), { kind: 'measure', scans: Math.ceil(clamp(steps / 4, 128, 1024)) }],
    retune: (statistics) => ladder.tune(statistics, Math.min(chainsForBarrier(statistics.barrier), MOST_CHAINS)),
    dispose() {
      for (const buffer of Object.values(buffers)) buffer.dispose();
    },
  };
};
