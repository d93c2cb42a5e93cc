// The opencl backend on whatever driver there is: in CI that is PoCL, on the processor.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { openNative } from '../../../../src/compiler/backends/native/index.ts';
import { openOpencl } from '../../../../src/compiler/backends/opencl/index.ts';
import { runKernel } from '../../../support/kernels.js';
import { hasOpencl } from '../../../support/opencl.js';
import { testEveryShape } from '../gpu/agreement.js';
import { network, regression } from '../gpu/kernels.js';
import { threadsOf } from '../gpu/recording-driver.js';

async function open(options, opener = openOpencl) {
  const device = await opener({ precision: 'f32', threads: 1, ...options });
  onTestFinished(() => device.dispose());
  return device;
}

const resultsOf = (device, { graph, contents, grid }) => runKernel(device, graph, contents, grid);

describe.runIf(await hasOpencl())('opencl', () => {
  testEveryShape(openOpencl, 'f32', 10);
  testEveryShape(openOpencl, 'f64', 20);

  test('a regression with a million rows and 32 copies has 8,000 threads or more, and agrees with native', async () => {
    const kernel = regression({ observations: 1e6, rows: 32 });
    const device = await open();
    const submit = vi.spyOn(device.driver, 'submit');
    const found = await resultsOf(device, kernel);
    expect(submit.mock.calls.flat(2).map(threadsOf)).toEqual([8192]);
    const expected = await resultsOf(await open({ precision: 'f64' }, openNative), kernel);
    for (const [name, values] of Object.entries(expected)) {
      for (const [i, value] of values.entries()) expect(found[name][i]).toBeCloseTo(value, 4);
    }
  });

  test('teams give the same results when their launches are split, and wherever their scratch lies', async () => {
    const kernel = network();
    const whole = await resultsOf(await open(), kernel);
    const device = await open({ limits: { workgroups: 1, sharedBytes: 5400 } });
    expect(await resultsOf(device, kernel)).toEqual(whole);
    expect(device.traffic.dispatches).toBeGreaterThan(4);
  });

  test('says what is wrong with a device, a build, an allocation or a closed queue', async () => {
    await expect(open({ device: 99 })).rejects.toThrow(/no device 99\. Choose from 0 \(/);
    const device = await open();
    const broken = { name: 'nonsense', text: 'what', entries: [] };
    await expect(device.driver.build(broken)).rejects.toThrow(/could not compile nonsense \(.*what/);
    expect(() => device.driver.allocate(2 ** 50)).toThrow(/out of memory.*fewer --copies/);
    const buffer = device.buffer(4);
    await device.dispose();
    await expect(buffer.read()).rejects.toThrow(/after it had been closed/);
  });
});
