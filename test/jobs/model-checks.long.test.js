// Follows docs/tutorials/model.md, and holds `gept compare` against ArviZ on the files that it writes.
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { gept, scratch } from '../support/command.js';

const python = process.env.GEPT_TEST_ARVIZ ?? 'python3';
const absent = !process.env.CI && spawnSync(python, ['-c', 'from arviz import plot_ppc_dist']).status !== 0;
if (absent) console.warn('Skipping the tests against ArviZ: set GEPT_TEST_ARVIZ to a Python that has ArviZ 1.');

const page = readFileSync('docs/tutorials/model.md', 'utf8');
const cwd = scratch();

async function run(line) {
  const { status, stdout, stderr } = await gept(line.split(' '), { cwd });
  expect(status, `${line}: ${stderr}`).toBe(0);
  return stdout;
}

beforeAll(async () => {
  symlinkSync(resolve('examples'), join(cwd, 'examples'));
  for (const line of page.match(/(?<=^gept ).*/gm)) await run(line.startsWith('sample') ? `${line} --seed 1` : line);
}, 300_000);

const IN_ARVIZ = `
import json
runs = {name: arviz.from_netcdf(f"{name}/posterior.nc") for name in ["both", "neither"]}
# ArviZ would count the fixed slopes as perfectly mixed, and so fit a tail of another length.
mixing = arviz.ess(runs["neither"], var_names=["intercept", "sigma"], method="mean").dataset.to_array().mean()
reff = {"both": None, "neither": float(mixing) / runs["neither"].sample_stats.lp.size}
loos = {name: arviz.loo(run, pointwise=True, reff=reff[name]) for name, run in runs.items()}
difference = loos["neither"].elpd_i - loos["both"].elpd_i
kinetic = both.sample_stats.energy + both.sample_stats.lp
print(json.dumps({
    "loo": [[float(x) for x in (loo.elpd, loo.se, loo.p, loo.pareto_k.max())] for loo in loos.values()],
    "difference": [float(difference.sum()), float(arviz.compare(loos, round_to="none").loc["neither", "dse"])],
    "kinetic": [float(kinetic.mean()), float(kinetic.std()) / kinetic.size ** 0.5],
    "diverging": str(both.sample_stats.diverging.dtype),
    "observed": both.observed_data["yield"].size,
}))`;

test.skipIf(absent)('ArviZ reads the file, and agrees with gept compare', async () => {
  const [, example] = /```python\n(.*?)```/s.exec(page);
  const options = { cwd, encoding: 'utf8', env: { ...process.env, MPLBACKEND: 'agg' } };
  const theirs = JSON.parse(
    execFileSync(python, ['-c', example + IN_ARVIZ], options)
      .trim()
      .split('\n')
      .at(-1),
  );
  const { runs } = JSON.parse(await run('compare both neither --json'));
  const { estimate, standardError } = runs[1].loo.elpdDifference;
  const ours = runs.flatMap(({ loo }) => [loo.elpd.estimate, loo.elpd.standardError, loo.pLoo, loo.largestParetoK]);
  const expected = [...theirs.loo.flat(), ...theirs.difference];
  for (const [i, figure] of [...ours, estimate, standardError].entries()) expect(figure).toBeCloseTo(expected[i], 3);
  // In four dimensions the kinetic energy is half a χ² with four degrees of freedom.
  expect(Math.abs(theirs.kinetic[0] - 2)).toBeLessThan(4 * theirs.kinetic[1]);
  expect(theirs).toMatchObject({ observed: 30, diverging: 'bool' });
});

test('the report has the predictive check and the chosen corner, and bad choices are refused', async () => {
  const report = readFileSync(join(cwd, 'both/report.html'), 'utf8');
  expect(report).toContain('<h2>Predictive check</h2>');
  expect(report).toContain('"names":["slopes[1]","slopes[2]","sigma"]');
  const refusals = {
    'both --corner sigma,tau': /"tau", which this run does not have/,
    'neither --corner slopes': /constant/,
  };
  for (const [words, message] of Object.entries(refusals)) {
    expect(await gept(['report', ...words.split(' ')], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  }
});

test('a flat prior, other data and a prediction of new data are all told', async () => {
  writeFileSync(
    join(cwd, 'other.js'),
    `import { defineTarget, normal, real } from 'gept';
    export default defineTarget({
      parameters: { mu: real() },
      logLikelihood: ({ mu }) => normal(mu, 1).logProb([1, 2, 3, 2]),
      predict: ({ mu }) => ({ next: normal(mu, 1) }),
    });`,
  );
  const { parameters, flatPriors } = JSON.parse(await run('sample other.js --out other --seed 1 --json'));
  const { name, mean, sd, mcseMean, essBulk } = parameters[1];
  expect([name, flatPriors]).toEqual(['next', ['mu']]);
  expect(Math.abs(mean - 2)).toBeLessThan(4 * mcseMean);
  expect(Math.abs(sd / Math.sqrt(1.25) - 1)).toBeLessThan(4 / Math.sqrt(2 * essBulk));
  expect(await run('compare both other')).toMatch(/\[different-data\].*\[improper-prior\]/s);
});
