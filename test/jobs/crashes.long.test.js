// A copy of the folder is taken after every change to the disk, as a kill at that moment would have left it.
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { resume, sample } from 'gept';
import { expect, test, vi } from 'vitest';
import { mergeJob } from '../../src/jobs/verbs.ts';
import { methods } from '../../src/methods/registry.ts';
import { scratch } from '../support/command.js';
import { standIn } from '../support/stand-in-method.js';

methods['stand-in'] = standIn;

const disk = vi.hoisted(() => ({
  onChange() {},
  watched(module, names) {
    const watch =
      (change) =>
      (...args) => {
        const result = change(...args);
        if (result instanceof Promise) return result.finally(() => disk.onChange());
        disk.onChange();
        return result;
      };
    return { ...module, ...Object.fromEntries(names.map((name) => [name, watch(module[name])])) };
  },
}));
vi.mock('node:fs', async (real) => disk.watched(await real(), ['mkdirSync', 'writeFileSync', 'renameSync', 'rmSync']));
vi.mock('node:fs/promises', async (real) => disk.watched(await real(), ['open', 'writeFile', 'rename']));
vi.mock('../../src/report/html/index.ts', () => ({ renderReport: async () => '<!doctype html>' }));
vi.mock('../../src/io/posterior-nc.ts', async () => {
  const { writeFile } = await import('node:fs/promises');
  return { writePosterior: (path) => writeFile(path, 'HDF') };
});

const root = scratch();
let folders = 0;
const fresh = () => join(root, `${++folders}`);
const csvOf = (folder) => readFileSync(join(folder, 'draws.csv'), 'utf8');

async function run(options, out = fresh()) {
  await sample('gaussian', { method: 'stand-in', seed: 1, scans: 20, copies: 2, out, ...options });
  return out;
}

/** Each different draws.csv that resuming gives, in the order of the moments at which `job` was cut short. */
async function outcomesOfCrashes(out, job) {
  const copies = [];
  disk.onChange = () => {
    if (!existsSync(out)) return;
    copies.push(fresh());
    cpSync(out, copies.at(-1), { recursive: true });
  };
  await job();
  disk.onChange = () => {};
  expect(copies.length).toBeGreaterThan(30);
  const outcomes = new Set();
  for (const copy of copies) {
    const { summary } = await resume(copy);
    expect(JSON.parse(readFileSync(join(copy, 'summary.json'))).scans).toBe(summary.scans);
    outcomes.add(csvOf(copy));
  }
  return [...outcomes];
}

test('a new run is finished from any moment at which its folder exists', async () => {
  const out = fresh();
  expect(await outcomesOfCrashes(out, () => run({}, out))).toEqual([csvOf(await run())]);
});

test('an extension gives the old run until it is recorded, and the new one from then on', async () => {
  const out = await run();
  const expected = [csvOf(out), csvOf(await run({ scans: 30 }))];
  expect(await outcomesOfCrashes(out, () => resume(out, { scans: 30 }))).toEqual(expected);
});

test('so does a run that replaces another', async () => {
  const out = await run();
  const expected = [csvOf(out), csvOf(await run({ seed: 2 }))];
  expect(await outcomesOfCrashes(out, () => run({ seed: 2, force: true }, out))).toEqual(expected);
});

test('a merge is finished from any moment', async () => {
  const [shards, out] = [[await run({ shard: '1/2' }), await run({ shard: '2/2' })], fresh()];
  expect(await outcomesOfCrashes(out, () => mergeJob(shards, { out }))).toEqual([csvOf(await run())]);
});
