import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { resume, sample, train } from 'gept';
import { expect, test } from 'vitest';
import { gept, scratch, until } from '../support/command.js';

const same = (cwd, name) => readFileSync(join(cwd, 'cut', name)).equals(readFileSync(join(cwd, 'alone', name)));
const small = { preset: 'paper', chains: 4, copies: 16, seed: 3, set: { layers: 2, width: 8, trainingSteps: 200 } };

const MOMENTS = {
  warmup: ({ phase, fraction }) => phase === 'warmup' && fraction > 0.2,
  drawing: ({ phase }) => phase === 'training',
  fitting: ({ figures }) => figures?.loss !== undefined,
  sampling: ({ phase, fraction }) => phase === 'sampling' && fraction > 0.01,
};

/** Stops a job at each of these moments, resumes it each time, and lets it end. */
async function stopInEach(moments, start, out) {
  let next = start;
  for (const [i, wanted] of moments.entries()) {
    const controller = new AbortController();
    const onProgress = (progress) => MOMENTS[wanted](progress) && controller.abort();
    await expect(next({ signal: controller.signal, onProgress, threads: 1 + (i % 2) })).rejects.toThrow(/aborted/);
    next = (controls) => resume(out, controls);
  }
  return resume(out);
}

test('a run stopped in warm-up, training and sampling ends as one left alone', { timeout: 600_000 }, async () => {
  const cwd = scratch();
  const run = (name, controls) =>
    sample('gmm40', { ...small, swap: 'flow', scans: 300, out: join(cwd, name), ...controls });
  await stopInEach(['warmup', 'drawing', 'fitting', 'sampling'], (controls) => run('cut', controls), join(cwd, 'cut'));
  await run('alone');
  expect([same(cwd, 'draws.csv'), same(cwd, 'model/weights.bin')]).toEqual([true, true]);
});

test('training that is stopped ends with the same model, and nothing else', { timeout: 600_000 }, async () => {
  const cwd = scratch();
  const run = (name, controls) => train('flow', 'gmm40', { ...small, out: join(cwd, name), ...controls });
  await stopInEach(['fitting'], (controls) => run('cut', controls), join(cwd, 'cut'));
  await run('alone');
  expect(same(cwd, 'weights.bin')).toBe(true);
  expect(readdirSync(join(cwd, 'cut')).sort()).toEqual(['model.json', 'weights.bin']);
  expect(await resume(join(cwd, 'cut'))).toMatchObject({ kind: 'flow', dim: 2 });
});

test('the command, killed as it starts, samples and writes, ends as one left alone', { timeout: 600_000 }, async () => {
  const cwd = scratch();
  const args = ['sample', 'gmm40', '--preset', 'paper', '--chains', 4, '--copies', 16, '--seed', 3, '--scans', 10_000];
  const moments = [
    () => existsSync(join(cwd, 'cut')),
    (said) => said.includes('sampling'),
    () => readdirSync(join(cwd, 'cut')).some((name) => name.includes('draws.csv')),
  ];
  let life = gept([...args, '--out', 'cut'], { cwd });
  for (const moment of moments) {
    await until(() => life.child.exitCode !== null || moment(life.output.stderr), 300);
    life.child.kill('SIGKILL');
    expect((await life).signal, life.output.stderr).toBe('SIGKILL');
    life = gept(['resume', 'cut'], { cwd });
  }
  expect((await life).status, life.output.stderr).toBe(0);
  await gept([...args, '--out', 'alone'], { cwd });
  expect(same(cwd, 'draws.csv')).toBe(true);
});
