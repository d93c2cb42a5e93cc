// Training on a GPU against training on the processor, from one and the same state.

import { beforeAll, describe, expect, it, vi } from 'vitest';
import { GpuDevice } from '../../../../src/compiler/backends/gpu/device.ts';
import { shapeKernel } from '../../../../src/compiler/backends/gpu/shapes.ts';
import { selectDevice } from '../../../../src/compiler/backends/select.ts';
import { Driver } from '../../../../src/driver/driver.ts';
import { startLadder } from '../../../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../../../src/explorers/hamiltonian.ts';
import { readModel, writeModel } from '../../../../src/io/model-folder.ts';
import { pt } from '../../../../src/methods/pt.ts';
import { defineTarget } from '../../../../src/targets/index.ts';
import { learnedParts } from '../../../adaptation/training/untrained.js';
import { scratch } from '../../../support/command.js';
import { hasOpencl } from '../../../support/opencl.js';
import { hasWebgpu, trafficOf } from '../../../support/webgpu.js';

const STEPS = 150;
const BLOCK = 50;
const target = defineTarget({ dim: 2, logDensity: (x) => x.square().sub(2).square().sum().neg() });

// Training reports by the clock. With this one it reports after every block.
let clock = 0;
vi.stubGlobal('performance', { now: () => 1000 * clock++ });

function start({ swap, precision, size }, backend, snapshot) {
  const set = { trainingSteps: STEPS, layers: 2, ...size, warmup: 0.1, reference: 'wide' };
  const options = { swap, backend, set, trainOnly: true, seed: 1, precision, threads: 1, thin: 1, steps: 1 };
  const context = { target, label: 'wells', fingerprint: 'wells', notice() {} };
  if (snapshot) snapshot.shared.engine.device.backend = backend;
  return Driver.open(pt, { ...context, options: { ...options, chains: 3, copies: 16 } }, snapshot);
}

/** The state of a run after its first block of steps. Backends round differently, so warm-ups would drift apart. */
async function begun(job) {
  const sampler = await start(job, 'native');
  try {
    for await (const { figures } of sampler.prepare()) if (figures?.loss !== undefined) return await sampler.snapshot();
  } finally {
    await sampler.dispose();
  }
}

const weightsOf = (snapshot) => snapshot.shared.swap.training.trainer.adam.weights;
const distance = (a, b) => Math.hypot(...a.map((value, i) => value - b[i]));

/** The mean loss of each later block, the weights after the last, and the model at the end. */
async function finish(job, backend, snapshot) {
  const sampler = await start(job, backend, structuredClone(snapshot));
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

// Teams of threads are slow on a device in software, so only one job is left to take them.
const ON_THREADS = { size: { width: 4, batch: 32 }, team: 1 };
const onWebgpu = ['flow', 'diffusion'].map((swap) => ({ backend: 'webgpu', precision: 'f32', swap, ...ON_THREADS }));
const onOpencl = [
  { backend: 'opencl', precision: 'f32', swap: 'flow', size: { width: 24, batch: 16 } },
  { backend: 'opencl', precision: 'f64', swap: 'flow', ...ON_THREADS },
];
const jobs = [...((await hasWebgpu()) ? onWebgpu : []), ...((await hasOpencl()) ? onOpencl : [])];

describe.runIf(jobs.length > 0).each(jobs.length > 0 ? jobs : onWebgpu)(
  'a $swap trained on $backend in $precision',
  (job) => {
    const blocks = [];
    let snapshot;
    let native;
    let gpu;
    beforeAll(async () => {
      snapshot = await begun(job);
      native = await finish(job, 'native', snapshot);
      const { run } = GpuDevice.prototype;
      vi.spyOn(GpuDevice.prototype, 'compile').mockImplementation(function (graph) {
        return this.compileShapes(shapeKernel(graph, this.precision, { ...this.driver.limits, team: job.team }));
      });
      vi.spyOn(GpuDevice.prototype, 'run').mockImplementation(async function (dispatches, options) {
        const steps = dispatches.filter(({ kernel }) => kernel.name === 'adam').length;
        const { readBacks } = await trafficOf(this, () => run.call(this, dispatches, options));
        if (steps > 0) blocks.push({ steps, readBacks });
      });
      gpu = await finish(job, job.backend, snapshot).finally(() => vi.restoreAllMocks());
    }, 600_000);

    it('follows the loss curve of native', () => {
      expect(native.curve).toHaveLength(STEPS / BLOCK - 1);
      expect(distance(gpu.weights, native.weights)).toBeLessThan(distance(weightsOf(snapshot), native.weights) / 100);
      const tolerance = job.precision === 'f32' ? 1e-4 : 1e-10;
      for (const [i, loss] of native.curve.entries()) expect(Math.abs(gpu.curve[i] / loss - 1)).toBeLessThan(tolerance);
    });

    it('reads nothing back within a block of steps', () => {
      expect(blocks).toEqual(Array(STEPS / BLOCK - 1).fill({ steps: BLOCK, readBacks: 0 }));
    });

    // The other way is covered above: the GPU went on from native's weights. One API is enough for this.
    it.runIf(job.backend === 'webgpu')('is stored, and then swaps alike on the other backends', async () => {
      const folder = scratch();
      await writeModel(folder, gpu.model);
      const model = await readModel(folder);
      expect(model.weights).toEqual(gpu.model.weights);
      const expected = await statesWith(model, 'native');
      for (const backend of ['wasm', 'tfjs']) {
        const states = await statesWith(model, backend);
        for (const [i, value] of expected.entries()) {
          // A log density can be in the hundreds, where float32 has no third decimal to spare.
          expect(Math.abs(states[i] - value)).toBeLessThan(Math.max(5e-4, 1e-5 * Math.abs(value)));
        }
      }
    });
  },
);
