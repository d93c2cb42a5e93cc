// Oclgrind interprets OpenCL kernels, and logs each race, access out of bounds and barrier that only some threads meet.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openOpencl } from '../../../../src/compiler/backends/opencl/index.ts';
import { scratch } from '../../../support/command.js';
import { runKernel } from '../../../support/kernels.js';
import { testEveryShape } from '../gpu/agreement.js';
import { network, regression } from '../gpu/kernels.js';

const DRIVER = '/usr/lib/oclgrind/liboclgrind-rt-icd.so';
const isMissing = !existsSync(DRIVER) && !process.env.CI;
if (isMissing) console.warn("SKIPPING the search for races: install Debian's oclgrind.");

const log = join(scratch(), 'log');
Object.assign(process.env, {
  OCL_ICD_VENDORS: DRIVER,
  OCLGRIND_LOG: log,
  OCLGRIND_DATA_RACES: '1',
  OCLGRIND_UNIFORM_WRITES: '1',
  OCLGRIND_CHECK_API: '1',
  OCLGRIND_NUM_THREADS: '1',
  OCLGRIND_MAX_ERRORS: '1000000',
});

let seen = 0;

/** What has been logged since the last call. */
function findings() {
  const text = readFileSync(log, 'utf8');
  const fresh = text.slice(seen);
  seen = text.length;
  return fresh;
}

/** Runs a kernel whose source has been tampered with. */
async function runChanged({ graph, contents, grid }, change) {
  const device = await openOpencl({ precision: 'f32' });
  onTestFinished(() => device.dispose());
  const build = device.driver.build.bind(device.driver);
  device.driver.build = (source) => build({ ...source, text: change(source.text) });
  expect(findings()).toBe('');
  await runKernel(device, graph, contents, grid);
}

describe.skipIf(isMissing)('under Oclgrind', () => {
  testEveryShape(openOpencl, 'f32', 40, ({ adapter }) => {
    expect(adapter.name).toMatch(/Oclgrind/);
    expect(findings()).toBe('');
  });

  test.each([
    ['a fold', () => regression({ observations: 3001, rows: 1 }), /(parts\[.*\n)BARRIER;/],
    ['a tile', () => network({ groups: 1, rows: 1 }), /(matrixTile\[.*fetched;\n.*\n)BARRIER;/],
  ])('a twin without the barrier of %s is caught', async (_, make, barrier) => {
    await runChanged(make(), (text) => text.replace(barrier, '$1'));
    expect(findings()).toMatch(/data race/);
  });
});
