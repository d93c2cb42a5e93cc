// Training on WebGPU against training on the processor, from one and the same state.

import { beforeAll, describe, expect, it, vi } from 'vitest';
import { GpuDevice } from '../../../../src/compiler/backends/gpu/device.ts';
import { selectDevice } from '../../../../src/compiler/backends/select.ts';
import { Driver } from '../../../../src/driver/driver.ts';
import { startLadder } from '../../../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../../../src/explorers/hamiltonian.ts';
import { readModel, writeModel } from '../../../../src/io/model-folder.ts';
import { pt } from '../../../../src/methods/pt.ts';
import { defineTarget } from '../../../../src/targets/index.ts';
import { learnedParts } from '../../../adaptation/training/untrained.js';
import { scratch } from '../../../support/command.js';
import { hasWebgpu, trafficOf } from '../../../support/webgpu.js';

const STEPS = 150;
const BLOCK = 50;
const target = defineTarget({ dim: 2, logDensity: (x) => x.square().sub(2).square().sum().neg() });

// Training reports by the clock. With this one it reports after every block.
let clock = 0;
vi.stubGlobal('performance', { now: () => 1000 * clock++ });

function start(swap, backend, snapshot) {
  const set = { trainingSteps: STEPS, layers: 2, width: 4, batch: 32, warmup: 0.1, reference: 'wide' };
  const options = { swap, backend, set, trainOnly: true, seed: 1, precision: 'f32', threads: 1, thin: 1, steps: 1 };
  const context = { target, label: 'wells', fingerprint: 'wells', notice() {} };
  if (snapshot) snapshot.shared.engine.device.backend = backend;
  return Driver.open(pt, { ...context, options: { ...options, chains: 3, copies: 16 } }, snapshot);
}

/** The state of a run after its first block of steps. Backends round differently, so warm-ups would drift apart. */
async function begun(swap) {
  const sampler = await start(swap, 'native');
  try {
    for await (const { figures } of sampler.prepare()) if (figures?.loss !== undefined) return await sampler.snapshot();
  } finally {
    await sampler.dispose();
  }
}

const weightsOf = (snapshot) => snapshot.shared.swap.training.trainer.adam.weights;
const distance = (a, b) => Math.hypot(...a.map((value, i) => value - b[i]));

/** The mean loss of each later block, the weights after the last, and the model at the end. */
async function finish(swap, backend, snapshot) {
  const sampler = await start(swap, backend, structuredClone(snapshot));
  const curve = [];
  let weights;
  for await (const { figures } of sampler.prepare()) {
    if (figures?.loss === undefined || curve.length === STEPS / BLOCK - 1) continue;
    curve.push(figures.loss);
    weights = weightsOf(await sampler.snapshot());
  }
  const model = sampler.trainedModel;
  await sampler.dispose();
  return { curve, weights, model };
}

/** The states of a small ladder after two scans with the model's swap. */
async function statesWith(model, backend) {
  const device = await selectDevice({ backend, precision: 'f32', threads: 1 });
  const scheme = {
    ...learnedParts(target, model, model.weights, 1),
    explorer: hamiltonian({ moves: 1, leapfrogs: 1 }),
  };
  const first = { copies: 4, schedule: model.schedule, point: (level, copy) => [1 + level / 10, copy - 1.5] };
  const ladder = await startLadder({ device, target, scheme, seed: 1 }, first);
  await ladder.run(2);
  const states = await ladder.ensemble.program.buffers.states.read();
  await device.dispose();
  return states;
}

describe.runIf(await hasWebgpu()).each(['flow', 'diffusion'])('a %s trained on webgpu', (swap) => {
  const blocks = [];
  let snapshot;
  let native;
  let webgpu;
  beforeAll(async () => {
    snapshot = await begun(swap);
    native = await finish(swap, 'native', snapshot);
    const { run } = GpuDevice.prototype;
    const spy = vi.spyOn(GpuDevice.prototype, 'run').mockImplementation(async function (dispatches) {
      const steps = dispatches.filter(({ kernel }) => kernel.name === 'adam').length;
      const { readBacks } = await trafficOf(this, () => run.call(this, dispatches));
      if (steps > 0) blocks.push({ steps, readBacks });
    });
    webgpu = await finish(swap, 'webgpu', snapshot).finally(() => spy.mockRestore());
  }, 600_000);

  it('follows the loss curve of native', () => {
    expect(native.curve).toHaveLength(STEPS / BLOCK - 1);
    expect(distance(webgpu.weights, native.weights)).toBeLessThan(distance(weightsOf(snapshot), native.weights) / 100);
    for (const [i, loss] of native.curve.entries()) expect(Math.abs(webgpu.curve[i] / loss - 1)).toBeLessThan(1e-4);
  });

  it('reads nothing back within a block of steps', () => {
    expect(blocks).toEqual(Array(STEPS / BLOCK - 1).fill({ steps: BLOCK, readBacks: 0 }));
  });

  // The other way is covered above: webgpu went on from native's weights.
  it('is stored, and then swaps alike on the other backends', async () => {
    const folder = scratch();
    await writeModel(folder, webgpu.model);
    const model = await readModel(folder);
    expect(model.weights).toEqual(webgpu.model.weights);
    const expected = await statesWith(model, 'native');
    for (const backend of ['wasm', 'tfjs']) {
      const states = await statesWith(model, backend);
      for (const [i, value] of expected.entries()) expect(states[i]).toBeCloseTo(value, 3);
    }
  });
});
