// The other ways to exchange, through the library, on both kinds of target.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { constant, defineBlackBox, defineTarget, loadRun, normal, resume, sample } from 'gept';
import { describe, expect, test } from 'vitest';
import counts from '../../examples/counts.js';
import { codesOf, logZError, meanError } from '../support/black-boxes.js';
import { gept, scratch } from '../support/command.js';
import { overlapping, SOUND } from '../support/invariance.js';
import { codeBlocks } from '../targets/support.js';

// Two modes, at m = ±0.8. The prior gives them unequal weights, and subsets of the rows let a chain cross between them.
const y = Array.from({ length: 64 }, (_, i) => 0.8 + Math.sin(i * i));
const model = { parameters: { m: normal(0.6, 1) }, rows: y.length };
const plainLikelihood = (m, rows) => rows.reduce((sum, i) => sum - (y[i] - Math.abs(m)) ** 2 / 2, 0);
const kinds = {
  compiled: {
    options: { backend: 'wasm', threads: 1, copies: 16 },
    target: defineTarget({
      ...model,
      logLikelihood: ({ m }, rows) => constant(y).gather(rows).sub(m.abs()).square().sum().mul(-0.5),
    }),
  },
  'black-box': {
    options: { copies: 4 },
    target: defineBlackBox({ ...model, logLikelihood: ({ m }, rows) => plainLikelihood(m, rows) }),
  },
};

const exact = { mass: 0, moment: 0 };
for (let m = -3; m < 3; m += 0.001) {
  const mass = (0.001 * Math.exp(plainLikelihood(m, [...y.keys()]) - (m - 0.6) ** 2 / 2)) / Math.sqrt(2 * Math.PI);
  exact.mass += mass;
  exact.moment += m * mass;
}

const short = { warmup: 0.25 };
const wide = { ...short, reference: 'wide' };
const small = { particles: 300, length: 6 };

describe.each(Object.entries(kinds))('on a %s target', (kind, { target, options }) => {
  test.each([
    ['ugpt', { ...wide, block: 3 }, true],
    ['wgpt', wide, true],
    ['psdpt', short, true],
    ['lptc2', wide, true],
    ['pt', { ...short, exchange: 'random-parity' }, true],
    ['wpt', { ...short, nu: 0.02 }, false],
    ['phs', short, false],
    ['tt', wide, false],
    ['spt', short, false],
    ['stt', short, false],
    ['semc', small, true],
    ['smc', small, true],
  ])('%s weighs two modes, and resumes to the same draws', async (method, set, givesLogZ) => {
    const out = join(scratch(), 'run');
    const common = { ...options, method, set, seed: 1 };
    const whole = await sample(target, { ...common, scans: 900 });
    expect(meanError(whole.summary, 'm', exact.moment / exact.mass)).toBeLessThan(SOUND);
    expect(whole.summary.parameters[0].mcseMean).toBeLessThan(0.1);
    if (givesLogZ) expect(logZError(whole.summary, Math.log(exact.mass))).toBeLessThan(SOUND);
    else expect(whole.summary.logZ).toBeNull();

    // These keep state of their own between scans.
    if (!['lptc2', 'phs', 'stt', 'semc'].includes(method)) return;
    await sample(target, { ...common, scans: 333, out });
    const resumed = await resume(out, { target, scans: 900, threads: 1 });
    expect(resumed.draws.m).toEqual(whole.draws.m);
    expect([resumed.summary.logZ, resumed.summary.findings]).toEqual([whole.summary.logZ, whole.summary.findings]);
  });

  test('lpt warns', async () => {
    const { summary } = await sample(target, { ...options, method: 'lpt', scans: 10, set: { warmup: 0 } });
    expect(codesOf(summary)).toContain('unmixed-weights');
  });

  test.each([
    [{ method: 'ugpt', swap: 'flow' }, /cannot use --swap/],
    [{ method: 'lptc2', chains: 2 }, /needs 3 chains/],
    [{ method: 'semc', chains: 4 }, /chooses its own temperatures/],
    [{ method: 'spt', chains: 30 }, /64 rows give only/],
    [{ method: 'rj-wpt' }, /needs a list of models/],
    [{ method: 'wgpt', set: { block: 9 } }, /from 2 to 6/],
    [{ method: 'tt', set: { batch: 64 } }, /trains nothing/],
  ])(`%j is refused before a ${kind} run starts`, (given, message) =>
    expect(sample(target, given)).rejects.toThrow(message),
  );
});

test('subsampling is refused without rows, or if the likelihood ignores them', async () => {
  await expect(sample('gaussian', { method: 'stt' })).rejects.toThrow(/add rows: N/);
  const whole = defineTarget({ ...model, logLikelihood: ({ m }) => normal(m, 1).logProb(y).sum() });
  await expect(sample(whole, { method: 'spt', backend: 'wasm' })).rejects.toThrow(/does not use its second argument/);
});

test('a level of spt reads only its own rows', async () => {
  const sizes = new Set();
  const logLikelihood = ({ m }, rows) => sizes.add(new Set(rows).size) && plainLikelihood(m, rows);
  await sample(defineBlackBox({ ...model, logLikelihood }), { method: 'spt', chains: 4, scans: 4, set: short });
  expect([...sizes].sort((a, b) => a - b)).toEqual([8, 16, 32, 64]);
});

test.each(['lptc', 'tt'])('%s is exact with a diffusion swap', async (method) => {
  const learned = { swap: 'diffusion', model: 'exact', steps: 2, chains: 4 };
  const { summary } = await sample(overlapping, {
    ...kinds.compiled.options,
    ...learned,
    method,
    scans: 1000,
    seed: 1,
    set: short,
  });
  expect(meanError(summary, 'x[1]', 0.25)).toBeLessThan(SOUND);
  expect(meanError(summary, 'x[2]', -0.2)).toBeLessThan(SOUND);
});

test('rj-wpt finds the probability of the negative binomial', async () => {
  const { summary } = await sample(counts(), { method: 'rj-wpt', scans: 600, seed: 1, set: { explorer: 'walk' } });
  const [name, probability, standardError] = summary.findings.models.rows[0];
  expect(name).toBe('negative binomial');
  expect(Math.abs(probability - 0.92689)).toBeLessThan(SOUND * standardError);
});

test("wgpt's weights are in the table, sum to 1 in each scan, and give the summary's mean", async () => {
  const out = join(scratch(), 'run');
  const { target, options } = kinds.compiled;
  const { summary } = await sample(target, {
    ...options,
    method: 'wgpt',
    chains: 4,
    scans: 50,
    thin: 2,
    seed: 1,
    set: wide,
    out,
  });
  const [header, ...lines] = readFileSync(join(out, 'draws.csv'), 'utf8').trim().split('\n');
  const rows = lines.map((line) => line.split(',').map(Number));
  expect([header, rows.length]).toEqual(['copy,draw,weight,m', 16 * 25 * 4]);
  expect(rows.slice(4, 8).reduce((sum, [, , weight]) => sum + 16 * 25 * weight, 0)).toBeCloseTo(1, 4);
  expect(rows.reduce((sum, [, , weight, m]) => sum + weight * m, 0)).toBeCloseTo(summary.parameters[0].mean, 5);
});

test('the error of a mean from smc is no less than the spread of its passes gives', async () => {
  const options = { ...kinds.compiled.options, method: 'smc', scans: 300, seed: 1, set: small };
  const target = defineTarget({ dim: 12, logDensity: (x) => x.square().sub(4).square().sum().neg() });
  const { summary, draws } = await sample(target, options);
  const ratios = summary.parameters.map(({ name, mean, mcseMean }) => {
    const ofPasses = new Array(summary.copies).fill(0);
    for (const [i, value] of draws[name].entries()) ofPasses[draws.copy[i] - 1] += draws.weight[i] * (value - mean);
    return mcseMean / Math.hypot(...ofPasses) / Math.sqrt(summary.copies / (summary.copies - 1));
  });
  // Some parameters have their error from the autocorrelations, and some from the passes.
  expect(Math.min(...ratios)).toBeCloseTo(1, 3);
});

test("shards of semc, on worker threads, merge into the whole run's draws", async () => {
  const cwd = scratch();
  const code = `import { defineBlackBox } from 'gept';
    export default defineBlackBox({ dim: 1, logDensity: ([x]) => -((x * x - 4) ** 2) });`;
  writeFileSync(join(cwd, 'well.js'), code);
  const options = { method: 'semc', copies: 2, scans: 60, seed: 3, set: { particles: 40 } };
  const whole = await sample(join(cwd, 'well.js'), { ...options, threads: 2 });
  for (const i of [1, 2])
    await sample(join(cwd, 'well.js'), { ...options, threads: 1, shard: `${i}/2`, out: join(cwd, `${i}`) });
  expect((await gept(['merge', '1', '2', '--out', 'all'], { cwd })).status).toBe(0);
  const merged = await loadRun(join(cwd, 'all'));
  expect([merged.draws['x[1]'], merged.summary.logZ]).toEqual([whole.draws['x[1]'], whole.summary.logZ]);
});

test("the manual's subsampled process runs", async () => {
  const file = join(scratch(), 'process.js');
  writeFileSync(file, codeBlocks('docs/methods.md')[0]);
  const options = {
    data: 'examples/data/curve.csv',
    method: 'spt',
    chains: 3,
    scans: 100,
    set: { warmup: 0.1, smallest: 0.5 },
  };
  const { summary } = await sample(file, { ...kinds.compiled.options, ...options, seed: 1 });
  expect(summary.roundTrips).toBeGreaterThan(0);
});
