// Runs the manual's exports as written, with a short training, and compares the trained exports with the sampler.
import { execFileSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { readModel } from '../../../src/io/model-folder.js';
import { loadTarget } from '../../../src/io/target-file.js';
import { gept, scratch } from '../../support/command.js';
import { page, section } from '../../support/manual.js';
import { expectExportMatches } from './runtimes.js';

const ROOT = fileURLToPath(new URL('../../../', import.meta.url));
const SHORT = '--preset paper --set trainingSteps=50 --set width=16 --seed 1 --threads 1'.split(' ');
const cwd = scratch();

const manual = section('tutorials/swaps', 'Export it') + page('export');
const blocks = (language) =>
  [...manual.matchAll(/```(\w+)\n(.*?)```/gs)].filter((match) => match[1] === language).map((match) => match[2]);

async function succeed(args) {
  const { status, stderr } = await gept(args, { cwd });
  expect(status, stderr).toBe(0);
}

beforeAll(async () => {
  await succeed(['train', 'flow', 'gmm40', '--chains', '6', '--out', 'flow', ...SHORT]);
  for (const line of blocks('sh').join('').trim().split('\n')) {
    const args = line.split(' ').slice(1);
    await succeed(args[0] === 'train' ? [...args, ...SHORT] : args);
  }
  await succeed(['export', 'flow', '--format', 'tfjs', '--out', 'flow-tfjs']);
  await succeed(['export', 'diffusion', '--format', 'onnx', '--out', 'diffusion-onnx']);
}, 600_000);

test('the examples load the exports with no gept code', () => {
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const results = blocks('js').map((code) => {
    expect(code).not.toContain('gept');
    writeFileSync(join(cwd, 'example.mjs'), code);
    return JSON.parse(execFileSync(process.execPath, ['example.mjs'], { cwd, stdio: 'pipe' }));
  });
  const counts = results
    .flatMap(Object.entries)
    .map(([name, values]) => [name, values.flat().filter(Number.isFinite).length]);
  expect(Object.fromEntries(counts)).toEqual({ y: 4, logDet: 2, energy: 2, score: 4 });
});

test.each(['flow-tfjs', 'flow-onnx', 'diffusion-tfjs', 'diffusion-onnx'])('%s matches the sampler', async (folder) => {
  const [kind, format] = folder.split('-');
  const { target } = await loadTarget('gmm40');
  const { means, sds } = target.mixture;
  const points = means.map((mean, k) => mean.map((centre, i) => centre + sds[k][i] * Math.cos(k + i)));
  await expectExportMatches(format, join(cwd, folder), await readModel(join(cwd, kind)), target, points);
});

test('a missing model or format is a usage error', async () => {
  for (const args of [
    ['nowhere', '--format', 'onnx'],
    ['flow', '--format', 'torch'],
  ]) {
    const { status, stderr } = await gept(['export', ...args, '--out', 'never'], { cwd });
    expect([status, stderr.trim().split('\n').length]).toEqual([2, 1]);
  }
});
