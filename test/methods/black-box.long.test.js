// Black boxes in files, which run on worker threads.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadRun, resume, sample } from 'gept';
import { expect, test } from 'vitest';
import { loadTarget } from '../../src/io/target-file.ts';
import { codesOf, meanError, parameter } from '../support/black-boxes.js';
import { gept, scratch } from '../support/command.js';
import { SOUND } from '../support/invariance.js';
import { codeBlocks, lacksReferences, readReference, referencePath } from '../targets/support.js';

/** A file whose likelihood first runs `extra`. `calls` counts on each thread, and `trip` is a path beside the file. */
function targetFile(extra = '') {
  const folder = scratch();
  const trip = join(folder, 'trip');
  const code = `import { existsSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { defineBlackBox, normal } from 'gept';
    const trip = ${JSON.stringify(trip)};
    let calls = 0;
    export default defineBlackBox({
      parameters: { mu: normal(0, 3) },
      async logLikelihood({ mu }) { calls++; ${extra}; return -((mu * mu - 4) ** 2); },
    });`;
  writeFileSync(join(folder, 'target.js'), code);
  return { file: join(folder, 'target.js'), trip, out: join(folder, 'run') };
}

const inProcess = async (file, options, data) => sample((await loadTarget(file, { data })).target, options);

test.each([
  // Sleeping makes moves dear enough to be handed out one at a time.
  ['pt', 'if (calls % 8 === 0) await sleep(8)', {}],
  ['anytime', '', { clock: 'virtual', workers: 2 }],
])('%s gives the same draws here, on threads, and across a resume', async (method, extra, set) => {
  const { file, out } = targetFile(extra);
  const options = { method, seed: 5, copies: 3, set: { ...set, warmup: 0 } };
  const here = await inProcess(targetFile().file, { ...options, scans: 30 });
  await sample(file, { ...options, scans: 11, threads: 2, out });
  const { draws, summary } = await resume(out, { scans: 30, threads: 1 });
  expect(draws.mu).toEqual(here.draws.mu);
  for (const key of ['logZ', 'ladder', 'evaluations']) expect(summary[key]).toEqual(here.summary[key]);
});

test('a vectorised file on threads gives the draws of single calls', async () => {
  const { file } = targetFile();
  const options = { seed: 5, scans: 30, set: { warmup: 0 } };
  const single = await inProcess(file, options);
  const batches = file.replace('target.js', 'batches.js');
  writeFileSync(
    batches,
    `import { defineBlackBox, normal } from 'gept';
    const logLikelihood = (points) => points.map(({ mu }) => -((mu * mu - 4) ** 2));
    export default defineBlackBox({ parameters: { mu: normal(0, 3) }, logLikelihood, vectorised: true });`,
  );
  const { draws, summary } = await sample(batches, { ...options, threads: 2 });
  expect([draws.mu, summary.evaluations]).toEqual([single.draws.mu, single.summary.evaluations]);
});

test("shards of rj merge into the whole run's draws and findings", async () => {
  const folder = scratch();
  const options = { method: 'rj', seed: 2, scans: 40, threads: 1, set: { warmup: 0 } };
  const whole = await inProcess('examples/counts.js', options);
  const shards = [1, 2].map((i) => join(folder, `shard-${i}`));
  for (const [i, out] of shards.entries()) await sample('examples/counts.js', { ...options, shard: `${i + 1}/2`, out });
  const { stdout } = await gept(['merge', ...shards, '--out', join(folder, 'merged'), '--json']);
  expect(JSON.parse(stdout).findings).toEqual(whole.summary.findings);
  expect(JSON.parse(stdout).evaluations).toEqual(whole.summary.evaluations);
  expect((await loadRun(join(folder, 'merged'))).draws.r).toEqual(whole.draws.r);
});

test('an exception names the point, and the run goes on from where it was', async () => {
  const { file, trip, out } = targetFile(`if (calls === 1 && existsSync(trip)) console.log('chatter');
    if (calls > 20000 && existsSync(trip)) throw new Error('too stiff')`);
  writeFileSync(trip, '');
  const options = { seed: 1, scans: 6000, threads: 1 };
  const { status, stdout, stderr } = await gept([
    'sample',
    file,
    '--out',
    out,
    ...Object.entries(options).flatMap(([key, value]) => [`--${key}`, value]),
  ]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/failed at mu = .*too stiff\n.*target.js/)]);
  expect([stdout, stderr]).toEqual(['', expect.stringContaining('chatter')]);
  const { scans } = (await loadRun(out)).summary;
  expect(scans).toBeGreaterThan(0);
  expect(stderr).toContain(`The ${scans} scans before this are saved`);
  rmSync(trip);
  expect((await resume(out)).draws.mu).toEqual((await inProcess(file, options)).draws.mu);
});

test.each(['process.exit(3)', 'await new Promise(() => {})'])(
  'a worker that ends by %s names the point',
  async (end) => {
    const { file } = targetFile(`if (mu > 2.5) ${end}`);
    const { message } = await sample(file, { seed: 1, threads: 1 }).catch((error) => error);
    expect(Number(/died while evaluating mu = ([\d.]+)/.exec(message)[1])).toBeGreaterThan(2.5);
  },
);

test('a real clock with several workers is sound, and says that it cannot be repeated', async () => {
  const options = { method: 'anytime', seed: 1, copies: 2, scans: 1500, threads: 2, set: { workers: 2 } };
  const { summary } = await sample(targetFile().file, options);
  expect(meanError(summary, 'mu', 0)).toBeLessThan(SOUND);
  expect(codesOf(summary)).toContain('real-clock');
});

test.skipIf(lacksReferences)('eight schools matches its reference with default options', async () => {
  const { summary } = await sample('examples/black-box.js', {
    seed: 1,
    data: referencePath('eight_schools.data.json'),
  });
  const reference = readReference('eight_schools.reference.json');
  for (const [i, name] of reference.names.entries()) {
    const { mean, mcseMean, sd } = parameter(summary, name);
    expect(Math.abs(mean - reference.mean[i]) / Math.hypot(mcseMean, reference.mcse_mean[i])).toBeLessThan(SOUND);
    // The summary has no error for an sd. Ours is larger than the reference's by as much as our mean's is.
    const sdError = reference.mcse_sd[i] * Math.hypot(1, mcseMean / reference.mcse_mean[i]);
    expect(Math.abs(sd - reference.sd[i]) / sdError).toBeLessThan(SOUND);
  }
  expect(summary.warnings).toEqual([]);
});

test('the Python example recovers the values that made its data', async () => {
  const { summary } = await sample('examples/python-likelihood.js', {
    seed: 1,
    scans: 40,
    threads: 1,
    set: { warmup: 0.3 },
  });
  for (const [name, truth] of Object.entries({ rate: 0.8, capacity: 100 })) {
    const { mean, sd } = parameter(summary, name);
    expect(Math.abs(mean - truth)).toBeLessThan(3 * Math.min(sd, truth / 20));
  }
});

test.each([
  ['moving-average.js', 'theta[1]', 0.6, 0.15],
  ['lotka-volterra.js', 'birth', 0.92, 0.35],
  ['variable-selection.js', 'included[4]', 1, 0.2],
  ['classification-tree.js', 'uses[1]', 1, 0.2],
  ['latent-features.js', 'shared', 2, 1.5],
])('%s runs as its first lines say, and finds %s', async (name, quantity, truth, within) => {
  const code = readFileSync(`examples/${name}`, 'utf8');
  const [data, method] = ['data', 'method'].map((flag) => new RegExp(`--${flag} (\\S+)`).exec(code)?.[1]);
  const { summary } = await inProcess(`examples/${name}`, { method, seed: 1, scans: 20, set: { warmup: 0.05 } }, data);
  expect(Math.abs(parameter(summary, quantity).mean - truth)).toBeLessThan(within);
  expect(codesOf(summary)).not.toContain('unbalanced-move');
});

test.each(codeBlocks('docs/black-boxes.md').map((code, i) => [i, code]))(
  'target %i of the manual runs',
  async (_, code) => {
    const file = join(scratch(), 'target.js');
    writeFileSync(file, code);
    const { summary } = await inProcess(file, { seed: 1, scans: 20, set: { warmup: 0 } });
    expect(summary.parameters.every(({ mean, sd }) => Number.isFinite(mean) && sd >= 0)).toBe(true);
    expect(codesOf(summary)).not.toContain('nan-density');
  },
);
