// Whole runs of Stan programs, from the command line.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gept, scratch } from '../../support/command.js';
import { saved } from './support.js';

const EXAMPLE = ['examples/two-modes.stan', '--data', 'examples/data/two-modes.json'];

async function run(...args) {
  const folder = join(scratch(), 'run');
  const { status, stderr } = await gept([...args, '--threads', 1, '--out', folder]);
  expect(status, stderr).toBe(0);
  const summary = JSON.parse(readFileSync(join(folder, 'summary.json'), 'utf8'));
  return { folder, summary, rows: Object.fromEntries(summary.parameters?.map((row) => [row.name, row]) ?? []) };
}

const errorsFrom = ({ mean, mcseMean }, truth) => Math.abs(mean - truth) / mcseMean;

/** The example's mass on each side of the diagonal, by the midpoint rule. */
function massesOfExample() {
  const { y } = JSON.parse(readFileSync(EXAMPLE[2], 'utf8'));
  const normal = (x, mean, sd) => Math.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));
  const [masses, h] = [[0, 0], 0.1];
  for (let a = -7; a < 7; a += h) {
    for (let b = -7; b < 7; b += h) {
      const likelihood = y.reduce((product, x) => (product * (normal(x, a, 0.8) + normal(x, b, 1))) / 2, 1);
      masses[Number(a < b)] += h * h * normal(a, 0, 5) * normal(b, 0, 5) * likelihood;
    }
  }
  return masses;
}

test("the manual's mixture has the right weights and log Z", async () => {
  const [manual, [right, left]] = [readFileSync('docs/tutorials/model.md', 'utf8'), massesOfExample()];
  expect(readFileSync(EXAMPLE[0], 'utf8')).toContain(/```stan\n(.*?)```/s.exec(manual)[1]);
  expect(manual).toContain((left / (left + right)).toFixed(3));
  expect(manual).toContain((-Math.log(left + right)).toFixed(2));
  const { summary, rows } = await run('sample', ...EXAMPLE, '--seed', 1001);
  expect(errorsFrom(rows.narrow_is_left, left / (left + right))).toBeLessThan(4);
  expect(Math.abs(summary.logZ.estimate - Math.log(left + right)) / summary.logZ.standardError).toBeLessThan(4);
  expect(summary.warnings).toEqual([]);
});

test('shards of a tuned run give the draws of the whole', async () => {
  const options = ['--seed', 1002, '--copies', 4, '--scans', 200];
  const [whole, tuned] = [await run('sample', ...EXAMPLE, ...options), join(scratch(), 'tuned')];
  expect((await gept(['sample', ...EXAMPLE, ...options, '--tune-only', '--threads', 1, '--out', tuned])).status).toBe(
    0,
  );
  const parts = [await run('resume', tuned, '--shard', '1/2'), await run('resume', tuned, '--shard', '2/2')];
  const merged = join(scratch(), 'merged');
  expect((await gept(['merge', ...parts.map(({ folder }) => folder), '--out', merged])).status).toBe(0);
  expect(readFileSync(join(merged, 'draws.csv'), 'utf8')).toBe(readFileSync(join(whole.folder, 'draws.csv'), 'utf8'));
});

// p is beta(2, 3), so each quantity has a known mean.
const withQuantities = (block) =>
  saved({
    'model.stan': `parameters { real<lower=0, upper=1> p; } model { p ~ beta(2, 3); } generated quantities { ${block} }`,
  });

test('generated quantities draw integers, branch on them, and walk', async () => {
  const program = withQuantities(`
    int heads = 0;
    for (i in 1:20) heads += bernoulli_rng(p);
    int side = categorical_rng([p, 1 - p]');
    real picked = {10, 20}[side];
    real walk = 0;
    for (t in 1:30) walk = 0.5 * walk + normal_rng(p, 1);
    real spread = square(walk - 2 * p);
    array[2, 3] int states;
    for (i in 1:2) states[i] = hmm_latent_rng(rep_matrix(0, 2, 3), rep_matrix(0.5, 2, 2), [p, 1 - p]');
    int alike = states[1, 2] == states[2, 2];
    vector[2] shares = dirichlet_rng([1, 3]');
    real corr = square(lkj_corr_rng(2, 1)[1, 2]);
    array[2] int counts = multinomial_rng([p, 1 - p]', 10);`);
  const { summary, rows } = await run('sample', program, '--seed', 1003);
  const truths = {
    heads: 8,
    'states[2,1]': 1.6,
    alike: 0.5,
    side: 1.6,
    picked: 16,
    walk: 0.8,
    spread: 4 / 3,
    'shares[1]': 0.25,
    corr: 1 / 3,
    'counts[1]': 4,
  };
  for (const [name, truth] of Object.entries(truths)) expect(errorsFrom(rows[name], truth), name).toBeLessThan(4);
  expect(Math.abs(summary.logZ.estimate) / summary.logZ.standardError).toBeLessThan(4);
});

test('generated quantities that loop until a draw is accepted run as ordinary code', async () => {
  const program = withQuantities(`
    real twice = 2 * p;
    real above = normal_rng(0, 1);
    while (above < 0) above = normal_rng(0, 1);
    real total = 0;
    for (i in 1:poisson_rng(3)) total += p;`);
  const { rows } = await run('sample', program, '--seed', 1004);
  const truths = { twice: 0.8, above: Math.sqrt(2 / Math.PI), total: 1.2 };
  for (const [name, truth] of Object.entries(truths)) expect(errorsFrom(rows[name], truth), name).toBeLessThan(4);
});
