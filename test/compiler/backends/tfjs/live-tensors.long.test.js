// The sampler's and the trainers' own kernels on tfjs. The warm-up is left out, since it would take minutes there.

import { afterEach, beforeEach, expect, test } from 'vitest';
import { Adam, freshAdamState, stepsTaken } from '../../../../src/adaptation/training/adam.js';
import { Monitor } from '../../../../src/adaptation/training/monitor.js';
import { openPairLearner } from '../../../../src/adaptation/training/pair-learner.js';
import { openPathLearner } from '../../../../src/adaptation/training/path-learner.js';
import { addToPool, emptyPool } from '../../../../src/adaptation/training/pool.js';
import { learnedSetup } from '../../../../src/adaptation/training/trainer.js';
import { openTfjs } from '../../../../src/compiler/backends/tfjs/index.js';
import { tf } from '../../../../src/compiler/index.js';
import { startLadder } from '../../../../src/engines/compiled/index.js';
import { hamiltonian } from '../../../../src/explorers/hamiltonian.js';
import { defineTarget } from '../../../../src/index.js';
import { swapKinds } from '../../../../src/swaps/kinds.js';
import { USUAL_SETTINGS } from '../../../../src/swaps/settings.js';
import { randomModel } from '../../../io/export/models.js';

const BATCH = 2;
const target = defineTarget({ dim: 2, logDensity: (x) => x.square().sum().mul(-0.5) });
const live = () => tf.memory().numTensors;

let workshop;
let liveAtFirst;

beforeEach(async () => {
  liveAtFirst = live();
  const explorer = hamiltonian({ moves: 1, leapfrogs: 1, stepSize: 0.5 });
  workshop = { device: await openTfjs({ precision: 'f32' }), target, seed: 1, explorer, swapSteps: 1 };
});

afterEach(async () => {
  await workshop.device.dispose();
  expect(live()).toBe(liveAtFirst);
});

async function ladderOf(model) {
  const setup = learnedSetup({ ...workshop, kind: swapKinds[model.kind] }, model, model.weights, 'test');
  const ladder = await startLadder(setup, { copies: 2 * BATCH, schedule: model.schedule, point: () => [0.1, 0.2] });
  await ladder.ensemble.calibrate();
  return ladder;
}

test('sampling holds as many tensors after 200 scans as after 10', async () => {
  const ladder = await ladderOf(randomModel('flow'));
  await ladder.run(10, 1);
  const early = live();
  await ladder.run(190, 1);
  expect(live()).toBe(early);
  expect((await ladder.statistics()).barrier).toBeLessThan(2);
});

test.each([
  ['flow', openPairLearner],
  ['diffusion', openPathLearner],
])('training a %s swap holds as many tensors after 200 steps as after 10', async (kind, openLearner) => {
  const design = randomModel(kind);
  const pool = emptyPool(2, 4);
  for (const x of [-1, 0.5]) addToPool(pool, [x, 1, -x, -1]);
  const settings = { ...USUAL_SETTINGS, ...swapKinds[kind].learning.defaults({ dim: 2 }), batch: BATCH };
  const state = { design, pool, adam: freshAdamState(design.weights), rejection: [0.5, 0.5] };
  const learner = await openLearner(
    { ...workshop, kind: swapKinds[kind], settings },
    await Monitor.create(await ladderOf(design)),
    state,
  );
  const adam = await Adam.create(workshop.device, learner.weights);
  adam.load(state.adam);
  const steps = Array.from({ length: 200 }, (_, number) => ({ number, rate: 1e-3, clip: 1, averaging: 0 }));

  await learner.fit(adam, steps.slice(0, 10));
  const early = live();
  await learner.fit(adam, steps.slice(10));
  expect(live()).toBe(early);
  expect(stepsTaken(await adam.save())).toBe(200);
});
