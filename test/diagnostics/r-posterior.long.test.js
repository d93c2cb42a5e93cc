import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, describe, expect, test } from 'vitest';
import { summariseDraws } from '../../src/diagnostics/parameters.js';
import { autoregressive, mapDraws, sourceOf } from '../support/synthetic-runs.js';

const absent = !process.env.CI && spawnSync('Rscript', ['-e', 'library(posterior)']).status !== 0;
if (absent) console.warn("Skipping the comparison with R's posterior package: it needs r-cran-posterior.");

const command = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'gept-r-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** The manual's own lines for loading a run, which leave it in `draws`. */
const loading = readFileSync(new URL('../../docs/results.md', import.meta.url), 'utf8').match(
  /```r\n(.*?)\nsummarise_draws/s,
)[1];
const keys = ['mean', 'sd', 'q5', 'q50', 'q95', 'rhat', 'essBulk', 'essTail', 'mcseMean'];

function expectRToAgree(run, parameters) {
  const script = `${loading}
    found <- summarise_draws(draws, mean, sd, ~quantile2(.x, c(0.05, 0.5, 0.95)), rhat, ess_bulk, ess_tail, mcse_mean)
    cat(sprintf("%.12g", t(as.matrix(found[-1]))))`;
  const figures = execFileSync('Rscript', ['-'], { cwd: run, input: script, encoding: 'utf8', stdio: 'pipe' })
    .split(' ')
    .map(Number);
  expect(figures).toHaveLength(parameters.length * keys.length);
  for (const [row, parameter] of parameters.entries()) {
    for (const [i, key] of keys.entries()) {
      const expected = figures[row * keys.length + i];
      const scale = i < 5 ? parameter.sd : expected;
      expect(Math.abs(parameter[key] - expected) / scale, `${key} of ${parameter.name}`).toBeLessThan(1e-6);
    }
  }
}

describe.skipIf(absent)("R's posterior package gives the same summary", () => {
  test.each([
    [1, 2001],
    [3, 13],
    [8, 5000],
  ])('of %d copies of %d awkward draws', (copies, length) => {
    const [quick, slow] = [0.3, 0.995].map((correlation) => autoregressive('r', copies, length, correlation));
    const columns = {
      quick,
      slow,
      tied: mapDraws(quick, (x) => Math.round(5 * x) / 5),
      repeated: mapDraws(quick, (x, k, t) => (t % 3 === 1 ? quick[k][t - 1] : x)),
      apart: mapDraws(quick, (x, k) => x + 3 * k),
      unequal: mapDraws(quick, (x, k, t) => x * (1 + k + t / length)),
    };
    const rows = mapDraws(quick, (_, k, t) => [k + 1, t + 1, ...Object.values(columns).map((column) => column[k][t])]);
    writeFileSync(
      join(folder, 'draws.csv'),
      `${[['copy', 'draw', ...Object.keys(columns)], ...rows.flat()].join('\n')}\n`,
    );
    expectRToAgree(folder, summariseDraws(sourceOf(columns)));
  });

  test('of a real run, from its draws.csv', () => {
    const out = join(folder, 'run');
    const options = [
      '--preset',
      'paper',
      '--chains',
      '6',
      '--copies',
      '4',
      '--scans',
      '3001',
      '--seed',
      '1',
      '--out',
      out,
    ];
    execFileSync(process.execPath, [command, 'sample', 'gmm40', ...options], { stdio: 'pipe' });
    expectRToAgree(out, JSON.parse(readFileSync(join(out, 'summary.json'), 'utf8')).parameters);
  });
});
