// A job with much data and few copies, whose kernels put the rows of the data in the lanes.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gept, scratch } from '../support/command.js';

const ROWS = 5003;
const COEFFICIENTS = [0.5, -1];

// The columns are orthogonal, with squares that sum to ROWS / 2, and the data has no noise.
const MODEL = `import * as tf from '@tensorflow/tfjs';
import { defineTarget, normal } from 'gept';
const X = Array.from({ length: ${ROWS} }, (_, i) => [Math.cos, Math.sin].map((f) => f((2 * Math.PI * i) / ${ROWS})));
const y = X.map(([a, b]) => ${COEFFICIENTS[0]} * a + ${COEFFICIENTS[1]} * b);
export default defineTarget({
  parameters: { beta: normal(0, 1, { shape: [2] }) },
  logLikelihood: ({ beta }) => normal(tf.dot(X, beta), 1).logProb(y).sum(),
});`;

test.skipIf(process.platform === 'win32')('the draws are right, whatever the cache and the threads', async () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'model.js'), MODEL);
  writeFileSync(join(cwd, 'cc'), `tee $$.c | ${process.env.CC ?? 'cc'} "$@"`);
  async function run(out, threads) {
    const flags = ['--copies', 4, '--scans', 1000, '--seed', 1, '--threads', threads, '--json', '--out', out];
    const { stdout, stderr } = await gept(['sample', 'model.js', ...flags], {
      cwd,
      env: { CC: 'sh cc', GEPT_CACHE_DIR: cwd },
    });
    return {
      ...JSON.parse(stdout || expect.unreachable(stderr)),
      draws: readFileSync(join(cwd, out, 'draws.csv'), 'utf8'),
    };
  }
  const [first, second] = [await run('first', 1), await run('second', 2)];
  const sources = readdirSync(cwd).filter((name) => name.endsWith('.c'));
  expect(sources.some((name) => readFileSync(join(cwd, name), 'utf8').includes('if (1) placeItem'))).toBe(true);
  expect(second.draws === first.draws).toBe(true);

  const precision = 1 + ROWS / 2;
  for (const [i, { mean, sd, essBulk }] of first.parameters.entries()) {
    const standardError = 1 / Math.sqrt(precision * Math.min(essBulk, 4000));
    expect(Math.abs(mean - COEFFICIENTS[i] * (1 - 1 / precision))).toBeLessThan(4 * standardError);
    expect(Math.abs(sd - 1 / Math.sqrt(precision))).toBeLessThan(4 * standardError);
  }
});
