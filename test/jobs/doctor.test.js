import { expect, it, vi } from 'vitest';
import { doctor } from '../../src/jobs/doctor.ts';
import { formatCheckup } from '../../src/report/doctor.ts';

// Under three names stand a sound device, one whose results are 1% out, and one that loses negative numbers.
vi.mock('../../src/compiler/backends/select.ts', async (original) => {
  const { selectDevice } = await original();
  const faults = { native: (x) => x, wasm: (x) => 1.01 * x, tfjs: (x) => Math.max(x, 0) };
  return {
    backendNames: ['native', 'wasm', 'cuda', 'tfjs'],
    async selectDevice(options) {
      if (options.backend === 'cuda') throw new Error('No card. Buy one.');
      const device = await selectDevice({ ...options, backend: 'wasm' });
      const buffer = device.buffer.bind(device);
      device.buffer = (length) => {
        const made = buffer(length);
        const read = made.read.bind(made);
        return Object.assign(made, { read: async () => (await read()).map(faults[options.backend]) });
      };
      return device;
    },
  };
});

it('tells a sound backend from wrong and missing ones', async () => {
  const checkup = await doctor({ threads: 1 });
  const [sound, inexact, missing, clipped] = checkup.backends;
  expect(sound).toMatchObject({ status: 'usable', message: null });
  expect(sound.error).toBeLessThan(1e-5);
  expect(sound.gradientsPerSecond).toBeGreaterThan(0);
  for (const finding of [inexact, clipped])
    expect(finding).toMatchObject({ status: 'wrong', gradientsPerSecond: null });
  expect(missing).toMatchObject({ status: 'unusable', message: 'No card. Buy one.', device: null });
  expect(JSON.parse(JSON.stringify(checkup))).toEqual(checkup);

  const text = formatCheckup(checkup);
  expect(text).toMatch(/^native +usable +\de-\d+ +[\d.]+[KMB]? +1 thread/m);
  expect(text).toMatch(/^cuda +unusable$/m);
  expect(text).toContain('cuda: No card. Buy one.');
});
