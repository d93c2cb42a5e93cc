// More random kernels. The lowering is the same for all emitters, so most go to wasm, which compiles fastest.
import { expect, test } from 'vitest';
import { CPU_BACKENDS, eachBackend } from '../../support/backends.js';
import { expectSameBitsOnceCompiled, kernelError } from '../../support/kernels.js';
import { MODELS, trajectoryKernel } from '../../support/large-models.js';
import { randomKernel } from '../../support/random-kernels.js';

const TOLERANCES = { f32: 1e-4, f64: 1e-11 };

async function expectAgreement(device, first, count, options) {
  for (let seed = first; seed < first + count; seed++) {
    const { graph, contents, grid } = randomKernel(seed, options);
    expect(await kernelError(device, graph, contents, grid), `seed ${seed}`).toBeLessThan(TOLERANCES[device.precision]);
  }
}

eachBackend((_, open) => {
  test('agrees with the interpreter in float32', async () => expectAgreement(await open(), 100, 5));
  test('agrees with the interpreter on sums by group', async () => {
    for (const model of [MODELS.responses(30, 5), MODELS.field(70, 203)]) {
      const { graph, contents, grid } = trajectoryKernel(model);
      expect(await kernelError(await open(), graph, contents, grid)).toBeLessThan(TOLERANCES.f32);
    }
  });
});

eachBackend((name, open) => {
  const count = name === 'wasm' ? 80 : 8;
  test('agrees with the interpreter in float64', async () => {
    await expectAgreement(await open({ precision: 'f64' }), 200, count, { steps: 40 });
  });
  test('agrees with the interpreter on long data', async () => {
    await expectAgreement(await open({ precision: 'f64' }), 400, count / 4, { steps: 4, longData: true });
  });
  test.each(['f32', 'f64'])('agrees with the interpreter when the lanes hold elements, in %s', async (precision) => {
    const device = await open({ precision, lanes: 'elements' });
    await expectAgreement(device, 600, 30, { withSums: false });
    await expectAgreement(device, 700, 8, { steps: 4, longData: true, withSums: false });
  });
  test.runIf(name === 'native').each(['f32', 'f64'])('gives the same bits once compiled, in %s', async (precision) => {
    const kernels = Array.from({ length: 10 }, (_, i) =>
      randomKernel(500 + i, i < 7 ? {} : { steps: 4, longData: true }),
    );
    await expectSameBitsOnceCompiled(() => open({ precision }), kernels);
  });
}, CPU_BACKENDS);
