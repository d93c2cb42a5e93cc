// The threads of a training step, counted for the default networks and batches on the shortest ladder.
import { expect, onTestFinished, test, vi } from 'vitest';
import { CpuDevice } from '../../../../src/compiler/backends/cpu/device.ts';
import { Driver } from '../../../../src/driver/driver.ts';
import { pt } from '../../../../src/methods/pt.ts';
import { defineTarget } from '../../../../src/targets/index.ts';
import { launchesOf, threadsOf } from './recording-driver.js';

const target = defineTarget({ dim: 2, logDensity: (x) => x.square().sub(2).square().sum().neg() });

/** The kernel that gives the loss and its gradient, with its grid, from a run on the processor that goes no further. */
async function firstStep(swap) {
  const [compile, { run }] = [vi.spyOn(CpuDevice.prototype, 'compile'), CpuDevice.prototype];
  onTestFinished(() => vi.restoreAllMocks());
  vi.spyOn(CpuDevice.prototype, 'run').mockImplementation(function (dispatches, options) {
    const step = dispatches.find(({ kernel }) => kernel.name.endsWith('Loss'));
    return step
      ? Promise.reject(Object.assign(new Error('Far enough.'), { step }))
      : run.call(this, dispatches, options);
  });
  const set = { warmup: 0.1, reference: 'wide' };
  const options = { swap, set, backend: 'native', precision: 'f32', trainOnly: true, chains: 3, copies: 16 };
  const context = { target, label: 'wells', fingerprint: 'wells', notice() {} };
  const sampler = await Driver.open(pt, {
    ...context,
    options: { ...options, seed: 1, threads: 1, thin: 1, steps: 1 },
  });
  try {
    for await (const _ of sampler.prepare());
  } catch (error) {
    if (!error.step) throw error;
    return [compile.mock.calls.findLast(([{ name }]) => name === error.step.kernel.name)[0], error.step];
  } finally {
    await sampler.dispose();
  }
}

test.each(['flow', 'diffusion'])('both launches of the loss of a %s have 16,000 threads or more', async (swap) => {
  const launches = await launchesOf(...(await firstStep(swap)));
  expect(launches.map(({ entry }) => entry)).toEqual(['rows', 'sums']);
  for (const launch of launches) expect(threadsOf(launch)).toBeGreaterThanOrEqual(16_000);
});
