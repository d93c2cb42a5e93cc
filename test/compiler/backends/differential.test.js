// Every backend, TensorFlow.js among them, against the graph's float64 interpreter on seeded random kernels.
import { expect, test } from 'vitest';
import { eachBackend } from '../../support/backends.js';
import { kernelError } from '../../support/kernels.js';
import { randomKernel } from '../../support/random-kernels.js';

eachBackend((_, open) => {
  test('agrees with the interpreter', async () => {
    const device = await open();
    for (let seed = 0; seed < 2; seed++) {
      const { graph, contents, grid } = randomKernel(seed);
      expect(await kernelError(device, graph, contents, grid), `seed ${seed}`).toBeLessThan(1e-4);
    }
  });
});
