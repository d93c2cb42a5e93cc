/** Trains the one pair of a swap that joins the reference straight to the target, on a pool of draws that it refreshes. */

import type { DeviceBuffer } from '../../compiler/backends/device.js';
import { seedKey } from '../../compiler/index.js';
import { openLadder } from '../../engines/compiled/index.js';
import { countOn } from '../../engines/tally.js';
import { hostRandom } from '../../host-random.js';
import { initialWeights } from '../../networks/weights.js';
import { sum } from '../../numbers.js';
import type { PoolLoss } from '../../swaps/kind.js';
import type { Trained } from '../../swaps/model.js';
import { kernelCost } from '../../targets/cost.js';
import type { SavedLadder } from '../../tempering/ladder.js';
import type { Pool } from './pool.js';
import { poolPoints } from './pool.js';
import type { TrainingContext } from './stage.js';
import type { OpenLearner, Task, TrainerState } from './trainer.js';
import { learnedSetup, startTrainer, trainingPool } from './trainer.js';
import { repeatSwaps } from './work.js';

const settle = (scans: number): Task => ({ kind: 'settle', scans });
const MEASUREMENT: Task = { kind: 'measure', scans: 128 };

/** `from` is a classic ladder on the design's path, and `pool` is in its coordinates. */
export async function startProposalTraining(
  context: TrainingContext,
  start: Pick<TrainerState, 'design' | 'classicBarrier' | 'pool'>,
  from: SavedLadder,
  earlier?: Trained,
): Promise<TrainerState> {
  const { uniform } = hostRandom(context.seed, start.design.kind);
  const weights = earlier?.weights ?? initialWeights(context.kind.learning.blocks(start.design), uniform);
  const ladder = openLadder(learnedSetup(context, start.design, weights, 'training'), from);
  await ladder.place([0, 1]);
  // First weights are no rival to trained ones, so they get only a glance.
  const agenda: Task[] = [earlier ? MEASUREMENT : { kind: 'measure', scans: 16 }];
  return startTrainer({ ...start, agenda, purpose: 'training' }, ladder, weights);
}

export const openProposalLearner: OpenLearner = async (context, { ladder, stepWork }, state) => {
  const { device, target, seed, kind, settings } = context;
  const loss = kind.learning.poolLoss?.(target, state.design, settings) as PoolLoss;
  const { kernel: graph, groups, rows, inputs } = loss;
  const kernel = await device.compile(graph);
  const buffers: Record<string, DeviceBuffer> = { key: device.buffer(4), counters: device.buffer(groups * rows) };
  buffers.key.write(seedKey(seed, 'pool loss'));
  const { program } = ladder.ensemble;
  let uploaded: number | undefined;

  function upload(pool: Pool): void {
    for (const [name, values] of Object.entries(inputs(poolPoints(pool)))) {
      buffers[name]?.dispose();
      buffers[name] = device.buffer(values.length);
      buffers[name].write(values);
    }
    uploaded = pool.added;
  }

  return {
    weights: program.buffers.weights,
    stepWork: groups * rows * kernelCost(graph),
    async fit(adam, steps) {
      const pool = trainingPool(state);
      if (uploaded !== pool.added) upload(pool);
      const bound = kernel.bind({ ...program.buffers, ...adam.buffers, ...buffers });
      buffers.counters.write(new Float64Array(groups * rows));
      await device.run(
        steps.flatMap((step) => [{ kernel: bound, groups, rows, scalars: [step.number] }, ...adam.step(step)]),
      );
      countOn(device, steps.length * groups * rows);
      return sum(await buffers.counters.read()) / (groups * rows * steps.length);
    },
    afterFit: () => [settle(16), MEASUREMENT],
    async retune(statistics) {
      await ladder.tune(statistics);
      repeatSwaps(ladder, stepWork);
    },
    dispose() {
      for (const buffer of Object.values(buffers)) buffer.dispose();
    },
  };
};
