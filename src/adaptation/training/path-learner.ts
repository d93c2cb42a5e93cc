/** Trains a path's energy on a pool of draws, which the sampler refreshes on the path learned so far. */

import { seedKey } from '../../compiler/index.js';
import { startLadder } from '../../engines/compiled/index.js';
import { countOn } from '../../engines/tally.js';
import { hostRandom } from '../../host-random.js';
import { initialWeights } from '../../networks/weights.js';
import { clamp, sum } from '../../numbers.js';
import { toTarget } from '../../references/coordinates.js';
import type { LearnedPath, SwapDesign } from '../../swaps/kind.js';
import type { Performance, Trained } from '../../swaps/model.js';
import { kernelCost } from '../../targets/cost.js';
import { chainsForBarrier, evenSchedule } from '../../tempering/schedule.js';
import { MOST_CHAINS, POOL_COPIES } from './baseline.js';
import { emptyPool, type Pool, poolRecord, poolSize } from './pool.js';
import type { TrainingContext } from './stage.js';
import { learnedSetup, type OpenLearner, startTrainer, type Task, type TrainerState, trainingPool } from './trainer.js';

const pathOf = ({ kind }: TrainingContext) => kind.learning.path as LearnedPath<unknown>;

const settle = (scans: number): Task => ({ kind: 'settle', scans });

/** Every chain starts at a draw of `pool`, which is in the design's coordinates, noised to its level. */
export async function startPathTraining(
  context: TrainingContext,
  design: SwapDesign,
  pool: Pool,
  classic: Performance,
  earlier?: Trained,
): Promise<TrainerState> {
  const { uniform, normal } = hostRandom(context.seed, design.kind);
  const weights = earlier?.weights ?? initialWeights(context.kind.learning.blocks(design), uniform);
  const setup = learnedSetup(context, design, weights, 'training');
  const schedule = earlier?.schedule ?? evenSchedule(Math.max(classic.chains, 6), setup.scheme.path.spacing);
  const point = (level: number): Float64Array => {
    const draw = poolRecord(pool, Math.floor(uniform() * poolSize(pool))).subarray(0, design.dim);
    return toTarget(design.coordinates, pathOf(context).noise(draw, schedule[level], normal));
  };
  const ladder = await startLadder(setup, { copies: POOL_COPIES, schedule, point });
  await ladder.ensemble.calibrate();
  const agenda: Task[] = [settle(16), settle(16), { kind: 'measure', scans: earlier ? 256 : 32 }];
  const start = { design, pool, agenda, purpose: 'training', classicBarrier: classic.barrier };
  return startTrainer(start, ladder, weights);
}

export const openPathLearner: OpenLearner = async (context, monitor, state) => {
  const { device, target, seed, settings } = context;
  const freshScans = state.given ? undefined : settings.freshScans;
  const { ladder } = monitor;
  const { design } = state;
  const { kernel: graph, rows } = pathOf(context).loss(target, design, settings);
  const kernel = await device.compile(graph);
  const buffers = {
    weights: device.buffer(state.adam.weights.length),
    pool: device.buffer(Math.max(state.pool.records.length, trainingPool(state).records.length)),
    key: device.buffer(4),
    counters: device.buffer(rows),
  };
  buffers.key.write(seedKey(seed, 'score matching'));
  let uploaded: number | undefined;

  /** Puts the draws for the next steps on the device, and gives their number. */
  async function upload(): Promise<number> {
    let pool = trainingPool(state);
    if (freshScans) {
      pool = emptyPool(design.dim, freshScans * POOL_COPIES);
      await ladder.beginRound();
      for await (const _ of monitor.draw(freshScans, pool, 1));
    }
    if (freshScans || uploaded !== pool.added) buffers.pool.write(pool.records);
    uploaded = pool.added;
    return poolSize(pool);
  }

  return {
    weights: buffers.weights,
    stepWork: rows * kernelCost(graph),
    async fit(adam, steps) {
      const draws = await upload();
      const bound = kernel.bind({ ...ladder.ensemble.program.buffers, ...adam.buffers, ...buffers });
      buffers.counters.write(new Float64Array(rows));
      const gradient = (step: number) => ({ kernel: bound, groups: 1, rows, scalars: [step, draws] });
      await device.run(steps.flatMap((step) => [gradient(step.number), ...adam.step(step)]));
      countOn(device, steps.length * rows);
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
