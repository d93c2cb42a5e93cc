// Every backend, TensorFlow.js among them, against the graph's float64 interpreter on seeded random kernels.
import { expect, test } from 'vitest';
import { CPU_BACKENDS, eachBackend } from '../support/backends.js';
import { kernelError } from '../support/kernels.js';
import { randomKernel } from '../support/random-kernels.js';

async function expectAgreement(device, seeds, tolerance) {
  for (let seed = 0; seed < seeds; seed++) {
    const { graph, contents, grid } = randomKernel(seed);
    expect(await kernelError(device, graph, contents, grid), `seed ${seed}`).toBeLessThan(tolerance);
  }
}

eachBackend((_, open) => {
  test('agrees with the interpreter in float32', async () => expectAgreement(await open(), 6, 1e-4));
});

eachBackend((_, open) => {
  test('agrees with the interpreter in float64', async () =>
    expectAgreement(await open({ precision: 'f64' }), 6, 1e-11));
}, CPU_BACKENDS);
