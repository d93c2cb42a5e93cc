import { expect, it, vi } from 'vitest';
import { bench } from '../../src/jobs/doctor-bench.ts';
import { formatCheckup } from '../../src/report/doctor.ts';

// Under the name cuda stand three devices: a sound one, one that leaves out some kernels, and one that will not open.
vi.mock('../../src/compiler/backends/select.ts', async (original) => {
  const { selectDevice } = await original();
  return {
    visibleDevices: async (backend) => (backend === 'cuda' ? [0, 1, 2] : [0]),
    async selectDevice(options) {
      if (options.device === 2) throw new Error('No card.');
      const device = await selectDevice({ ...options, backend: 'wasm' });
      const run = device.run.bind(device);
      const isRun = ({ kernel }) => options.device === 0 || !/explore|scoreLoss/.test(kernel.name);
      return Object.assign(device, { run: (dispatches, how) => run(dispatches.filter(isRun), how) });
    },
  };
});
vi.mock('../../src/engines/compiled/forecast.ts', async (original) => ({
  ...(await original()),
  secondsAStep: async () => 0.5,
}));

it('checks and times every workload on every device', async () => {
  const benchmarks = await bench(['wasm', 'cuda'], 1, 1e4);
  const statuses = ['ok', 'ok', 'wrong', 'failed'].flatMap((status) => [status, status, status]);
  expect(benchmarks.map(({ status }) => status)).toEqual(statuses);
  const text = formatCheckup({ system: {}, backends: [], benchmarks });
  expect(text).toMatch(/^cuda 0 +regression +ok +0e\+0 +[\d.]+ s +512 gradients\/s$/m);
  expect(text.match(/cuda 2: No card/g)).toHaveLength(1);
});
