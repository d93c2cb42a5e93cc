// Whole runs of the methods that leap: known answers, resuming, and what users get wrong.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineTarget, InputError, loadRun, normal, resume, sample } from 'gept';
import { expect, test } from 'vitest';
import { regressions } from '../../scripts/reproduce/support/leap-targets.js';
import { tf } from '../../src/compiler/index.ts';
import { gept, scratch } from '../support/command.js';

const base = { seed: 1, threads: 1, backend: 'wasm' };
const brief = { ...base, set: { warmup: 0.1 } };
const SLOW = { timeout: 400_000 };

function expectNear({ estimate, standardError }, truth, slack = 0) {
  expect(Math.abs(estimate - truth)).toBeLessThan(4 * standardError + slack);
}

function expectEqualModes({ findings }, count) {
  expect(findings.modes.rows).toHaveLength(count);
  for (const [, , estimate, standardError] of findings.modes.rows) {
    expect(standardError).toBeLessThan(0.03);
    expectNear({ estimate, standardError }, 1 / count);
  }
}

const rowOf = ({ rows }, key) => {
  const [, estimate, standardError] = rows.find(([first]) => first === key);
  return { estimate, standardError };
};

test('alps weighs narrow and wide skewed modes alike, and gives log Z', SLOW, async () => {
  const { summary } = await sample('skew-normals', {
    ...base,
    dim: 6,
    method: 'alps',
    scans: 600,
    set: { warmup: 0.3 },
  });
  expectEqualModes(summary, 4);
  expectNear(summary.logZ, 0);
  const rates = summary.findings.cooling.rows.map(([, , accepted]) => accepted);
  expect(Math.max(...rates) - Math.min(...rates)).toBeLessThan(0.15);
});

test('alps cools about both of two peaks that one Gaussian spans', SLOW, async () => {
  const set = { ladder: `1,${Math.sqrt(10)},10`, warmup: 0.2, search: 0 };
  const { summary } = await sample(regressions(), { ...base, method: 'alps', scans: 500, set });
  // From exact draws on a grid. A rate's error is below 0.005 here.
  const rates = summary.findings.cooling.rows.map(([, , accepted]) => accepted);
  for (const [n, rate] of [0.804, 0.886, 0.902].entries())
    expectNear({ estimate: rates[n], standardError: 0.005 }, rate);
  expect(summary.findings.modes.rows).toHaveLength(2);
});

test('mode-jumping weighs the two Gaussians in 80 dimensions', SLOW, async () => {
  const { summary } = await sample('two-gaussians', { ...brief, dim: 80, method: 'mode-jumping', scans: 400 });
  expectEqualModes(summary, 2);
  expect(summary.findings.jumps.rows[0][3]).toBeGreaterThan(0.8);
});

test('path-sampling gives the curve of the hard beta-binomial case', SLOW, async () => {
  const { summary } = await sample('beta-binomial', { ...base, method: 'path-sampling' });
  expectNear(summary.logZ, -17.1086);
  expectNear(rowOf(summary.findings.path, 0.1), -11.5005);
  expectNear({ estimate: summary.parameters[0].mean, standardError: summary.parameters[0].mcseMean }, 0.221527);
  expect(summary.warnings).toEqual([]);
});

test('path-sampling counts the part of the prior that the likelihood rules out', SLOW, async () => {
  const half = defineTarget({
    parameters: { x: normal(0, 1) },
    logLikelihood: ({ x }) => tf.where(x.greater(0), x.square().mul(-1.5), -Infinity),
  });
  const { summary } = await sample(half, { ...brief, method: 'path-sampling', scans: 1000 });
  expectNear(summary.logZ, Math.log(1 / 4));
});

test('path-sampling reaches down the funnel of the centred schools', SLOW, async () => {
  const { summary } = await sample('centred-schools', { ...base, method: 'path-sampling', set: { parameter: 'tau' } });
  const quantile = rowOf(summary.findings.quantiles, 0.01);
  expectNear(quantile, 0.0971);
  expect(quantile.standardError).toBeLessThan(0.005);
  expect(summary.warnings).toEqual([]);
});

test('a density that jumps along the flattened parameter is warned about', SLOW, async () => {
  const stepped = defineTarget({ dim: 1, logDensity: (x) => x.square().div(-2).add(x.greater(0.5).toFloat()).sum() });
  const options = { ...base, method: 'path-sampling', scans: 500, set: { parameter: 'x[1]', warmup: 0.3 } };
  expect((await sample(stepped, options)).summary.warnings.map(({ code }) => code)).toContain('uneven-path');
});

test.each([
  ['pt', {}, 'tuning'],
  ['alps', {}, 'tuning'],
  ['mode-jumping', {}, 'learning the modes'],
  ['path-sampling', {}, 'flattening the path'],
  ['path-sampling', { parameter: 'x[1]' }, 'flattening the path'],
])('%s %o, stopped while %s and then extended, is the same run', SLOW, async (method, set, activity) => {
  const options = { ...base, method, dim: 2, copies: 4, thin: 3, set: { warmup: 0.05, ...set } };
  const whole = await sample('two-gaussians', { ...options, scans: 600 });
  const [out, stop] = [join(scratch(), 'run'), new AbortController()];
  let seen = 0;
  const onProgress = (progress) => progress.activity === activity && ++seen === 3 && stop.abort();
  await expect(
    sample('two-gaussians', { ...options, scans: 100, out, signal: stop.signal, onProgress }),
  ).rejects.toThrow();
  expect(seen).toBe(3);
  await resume(out, { threads: 1 });
  const resumed = await resume(out, { scans: 600, threads: 1 });
  expect(resumed.draws['x[2]']).toEqual(whole.draws['x[2]']);
  expect(JSON.stringify(resumed.summary.findings)).toBe(JSON.stringify(whole.summary.findings));
  if (method !== 'path-sampling') expect(whole.summary.findings.modes.rows).toHaveLength(2);
});

test.each([
  ['alps', { search: 0 }],
  ['mode-jumping', { search: 0 }],
  ['path-sampling', {}],
])('the shards of %s merge into the whole run', SLOW, async (method, own) => {
  const set = { warmup: 0.05, ...own };
  const [cwd, options] = [scratch(), { ...base, method, dim: 2, copies: 5, scans: 300, set }];
  const whole = await sample('two-gaussians', options);
  for (const i of [1, 2]) await sample('two-gaussians', { ...options, shard: `${i}/2`, out: join(cwd, `${i}`) });
  expect((await gept(['merge', '1', '2', '--out', 'all'], { cwd })).status).toBe(0);
  const merged = await loadRun(join(cwd, 'all'));
  expect(merged.draws['x[2]']).toEqual(whole.draws['x[2]']);
  expect(JSON.stringify(merged.summary.findings)).toBe(JSON.stringify(whole.summary.findings));
});

test.each([
  [{ method: 'alps', set: { ladder: '4,16' } }, /must rise from 1/],
  [{ method: 'alps', set: { ladder: '1,,4' } }, /ladder=1,,4 is not valid/],
  [{ method: 'alps', chains: 4, set: { ladder: '1,4' } }, /leave out --chains/],
  [{ method: 'alps', swap: 'flow' }, /alps cannot use --swap/],
  [{ method: 'mode-jumping', chains: 4 }, /one chain/],
  [{ method: 'mode-jumping', set: { starts: '1,2;3' } }, /needs 2 numbers/],
  [{ method: 'path-sampling', set: { parameter: 'tau' } }, /names no parameter/],
])('%j is refused', async (options, message) => {
  const refused = sample('gaussian', { ...base, ...options });
  await expect(refused).rejects.toThrow(InputError);
  await expect(refused).rejects.toThrow(message);
});

test('alps names another method for a peak with no Hessian', async () => {
  const kinked = defineTarget({ dim: 2, logDensity: (x) => x.abs().sum().neg() });
  await expect(sample(kinked, { ...brief, method: 'alps' })).rejects.toThrow(/smooth peak.*mode-jumping/);
});

test('the commands in leaps.md are among those that run here', () => {
  const [page, tests] = ['../../docs/leaps.md', ''].map((path) => readFileSync(new URL(path, import.meta.url), 'utf8'));
  const commands = [...page.matchAll(/^gept sample (\S+).* --method (\S+)/gm)];
  expect(commands).toHaveLength(4);
  for (const [, target, method] of commands)
    expect(tests).toMatch(new RegExp(`'${target}', {[^}]*method: '${method}'`));
});
