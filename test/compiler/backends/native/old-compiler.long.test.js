// GEPT_TEST_OLD_CC names a gcc 8, which .ci/run installs.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { openNative } from '../../../../src/compiler/backends/native/index.ts';
import { gept, scratch } from '../../../support/command.js';
import { kernelError } from '../../../support/kernels.js';
import { MODELS, trajectoryKernel } from '../../../support/large-models.js';
import { randomKernel } from '../../../support/random-kernels.js';

const CC = process.env.GEPT_TEST_OLD_CC;

beforeEach(({ skip }) => {
  skip(!CC && !process.env.CI, 'GEPT_TEST_OLD_CC does not name an old gcc');
  expect(execFileSync(CC, ['-dumpversion'], { encoding: 'utf8' })).toMatch(/^8\b/);
});
afterEach(() => vi.unstubAllEnvs());

test('the default command runs natively and finds log Z', async () => {
  const { status, stdout, stderr } = await gept(
    ['sample', 'gmm40', '--seed', 1, '--json', '--out', join(scratch(), 'run')],
    { env: { CC } },
  );
  expect(status, stderr).toBe(0);
  expect(stderr).not.toMatch(/wasm/);
  const { backend, logZ } = JSON.parse(stdout);
  expect(backend).toBe('native');
  // The mixture is normalised.
  expect(Math.abs(logZ.estimate)).toBeLessThan(4 * logZ.standardError);
});

test.runIf(process.arch === 'x64').each(['native', 'haswell', 'x86-64'])(
  'kernels for %s agree with the interpreter',
  async (cpu) => {
    vi.stubEnv('CC', `${CC} -march=${cpu}`);
    for (const [precision, tolerance] of Object.entries({ f32: 1e-4, f64: 1e-10 })) {
      const device = await openNative({ precision, threads: 1 });
      device.stopInterpreting();
      for (let seed = 0; seed < 3; seed++) {
        const { graph, contents, grid } = randomKernel(seed);
        expect(await kernelError(device, graph, contents, grid), `${precision}, seed ${seed}`).toBeLessThan(tolerance);
      }
      await device.dispose();
      const byElements = await openNative({ precision, threads: 1, lanes: 'elements' });
      byElements.stopInterpreting();
      const { graph, contents, grid } = trajectoryKernel(MODELS.responses(150, 19));
      expect(await kernelError(byElements, graph, contents, grid), precision).toBeLessThan(tolerance);
      await byElements.dispose();
    }
  },
);
