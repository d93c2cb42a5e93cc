import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { defineTarget, InputError, loadRun, resume, sample, train } from 'gept';
import { describe, expect, test, vi } from 'vitest';
import { lengthsToCheck } from '../../src/jobs/length.ts';
import { saveInterval } from '../../src/jobs/pacing.ts';
import { mergeJob, sampleJob, shardJob } from '../../src/jobs/verbs.ts';
import { methods } from '../../src/methods/registry.ts';
import { scratch } from '../support/command.js';
import { standIn } from '../support/stand-in-method.js';

methods['stand-in'] = standIn;
// These two are slow, and have tests of their own.
vi.mock('../../src/report/html/index.ts', () => ({ renderReport: async () => '<!doctype html>' }));
vi.mock('../../src/io/posterior-nc.ts', () => ({ writePosterior: async (path) => writeFileSync(path, 'HDF') }));

const root = scratch();
let folders = 0;
const fresh = () => join(root, `run ${++folders}`);
const base = { method: 'stand-in', seed: 1, scans: 300 };
const csvOf = (folder) => readFileSync(join(folder, 'draws.csv'), 'latin1');
const codes = ({ summary }) => summary.warnings.map(({ code }) => code);

async function finished(options = {}, target = 'gaussian') {
  const out = options.out ?? fresh();
  await sample(target, { ...base, ...options, out });
  return out;
}

/** Options that stop a job at its n-th report of progress. */
function stopAt(n) {
  const controller = new AbortController();
  let reports = 0;
  return { signal: controller.signal, onProgress: () => ++reports === n && controller.abort() };
}

describe('sample', () => {
  test('gives the same in memory, on disk and read back', async () => {
    const out = fresh();
    const [inMemory, onDisk] = [await sample('gaussian', base), await sample('gaussian', { ...base, out })];
    expect(Object.keys(inMemory.draws)).toEqual(['copy', 'draw', 'x[1]', 'x[2]']);
    expect(onDisk.draws).toEqual(inMemory.draws);
    expect(await loadRun(out)).toEqual(onDisk);
    expect(JSON.parse(readFileSync(join(out, 'summary.json'), 'utf8'))).toEqual(onDisk.summary);
    const column = csvOf(out)
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => Math.fround(line.split(',')[3]));
    expect(column).toEqual([...inMemory.draws['x[2]']]);
  });

  test('thins without changing the chain', async () => {
    const [all, some] = [await sample('gaussian', base), await sample('gaussian', { ...base, thin: 7 })];
    expect(some.draws['x[1]']).toEqual(all.draws['x[1]'].filter((_, row) => all.draws.draw[row] % 7 === 0));
  });

  test('picks a seed, and reports it', async () => {
    const { summary, draws } = await sample('gaussian', { ...base, seed: undefined });
    expect((await sample('gaussian', { ...base, seed: summary.seed })).draws).toEqual(draws);
    expect((await sample('gaussian', base)).draws).not.toEqual(draws);
  });

  test.each([
    [{ scans: 0 }, /--scans must be a whole number, at least 1, but is 0/],
    [{ chains: 2.5 }, /--chains must be/],
    [{ seed: NaN }, /--seed must be/],
    [{ backend: 'gpu' }, /one of auto, native/],
    [{ method: 'nuts' }, /--method must be one of pt/],
    [{ scanz: 5 }, /no option "scanz"/],
    [{ thin: 301 }, /keep no draw/],
    [{ steps: 2 }, /for the diffusion or cmcd swap/],
    [{ model: 'exact', swap: 'flow' }, /model is for the diffusion swap/],
    [{ model: { kind: 'flow', dim: 3 } }, /dimension 3, but gaussian has dimension 2/],
    [{ shard: '0/2' }, /i from 1 to K/],
    [{ shard: '1/2', seed: undefined }, /needs a --seed/],
    [{ shard: '1/9', copies: 8 }, /9 shards cannot share 8 copies/],
    [{ scans: 1e14 }, /need [\d.]+ PB of disk/],
    [{ scans: 1e11, out: undefined }, /need [\d.]+ TB of memory/],
  ])('refuses %o, and leaves nothing behind', async (options, message) => {
    const parent = fresh();
    const error = await sample('gaussian', { ...base, out: join(parent, 'a', 'b'), ...options }).catch(
      (thrown) => thrown,
    );
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
    expect(existsSync(parent)).toBe(false);
  });

  test('train refuses a kind of model that does not exist', async () => {
    await expect(train('classic', 'gaussian')).rejects.toThrow(/flow or diffusion or cmcd/);
  });
});

describe('without --scans', () => {
  const auto = { ...base, scans: undefined, copies: 32 };

  test('a run ends at the first check that it passes', async () => {
    expect((await sample('gaussian', auto)).summary.scans).toBe(1000);
    const sticky = { ...auto, set: { memory: 0.95 } };
    const run = await sample('gaussian', sticky);
    expect(codes(run)).toEqual([]);
    const lengths = lengthsToCheck(32, 1);
    const shorter = await sample('gaussian', { ...sticky, scans: lengths[lengths.indexOf(run.summary.scans) - 1] });
    expect(codes(shorter)).not.toEqual([]);
  });

  test('a costly run is first checked at about the same length, however few its copies', () => {
    for (const copies of [4, 8, 16, 32, 128]) {
      const lengths = lengthsToCheck(copies, 1, true);
      expect(lengths[0]).toBeLessThanOrEqual(240);
      expect(lengths).toEqual([...new Set(lengths)].sort((a, b) => a - b));
    }
  });

  test('a run that never converges ends at the cap, with a warning', async () => {
    const run = await sample('gaussian', { ...auto, dim: 1, copies: 1, set: { stuck: true } });
    expect([run.summary.scans, codes(run)]).toEqual([400_000, expect.arrayContaining(['stopped-short'])]);
  });

  test('--max-seconds ends a run with a warning, and it can go on', async () => {
    const out = fresh();
    const run = await sample('gaussian', { ...auto, maxSeconds: 1e-6, out });
    expect(codes(run)).toContain('stopped-short');
    expect(await resume(out, { maxSeconds: 1000 })).toMatchObject({ summary: { scans: 1000, warnings: [] } });
  });
});

describe('a run folder', () => {
  test('is replaced only with force, and then keeps what is not a run', async () => {
    const out = await finished();
    const before = csvOf(out);
    const mine = ['notes.txt', 'model/mine.py', 'checkpoint/mine.pt', 'shards/1/mine'].map((name) => join(out, name));
    for (const path of mine) {
      mkdirSync(join(path, '..'), { recursive: true });
      writeFileSync(path, 'mine');
    }
    await expect(finished({ out, seed: 2 })).rejects.toThrow(/not empty/);
    await expect(finished({ out, force: true }, 'missing.js')).rejects.toThrow(/does not exist/);
    expect(csvOf(out)).toBe(before);
    await finished({ out, seed: 2, force: true });
    expect(csvOf(out)).toBe(csvOf(await finished({ seed: 2 })));
    expect(mine.map((path) => readFileSync(path, 'utf8'))).toEqual(mine.map(() => 'mine'));
  });

  test('has one writer, and can be read meanwhile', async () => {
    const out = fresh();
    const controller = new AbortController();
    const going = sample('gaussian', { ...base, scans: 1e6, set: { delay: 200 }, out, signal: controller.signal });
    const partial = await vi.waitFor(() => loadRun(out), { timeout: 60_000 });
    expect(codes(partial)).toContain('unfinished');
    expect(partial.draws).toEqual((await sample('gaussian', { ...base, scans: partial.summary.scans })).draws);
    await expect(resume(out)).rejects.toThrow(/being written by process/);
    await expect(finished({ out, force: true })).rejects.toThrow(/being written by process/);
    controller.abort();
    await expect(going).rejects.toMatchObject({ name: 'AbortError' });
  });

  test('checkpoints take at most 2% of the time, and come every 30 seconds if that allows', () => {
    for (const cost of [1e-4, 0.01, 0.2, 0.6, 5]) {
      expect(cost / saveInterval(cost)).toBeLessThanOrEqual(0.02);
      if (cost <= 0.6) expect(saveInterval(cost)).toBeLessThanOrEqual(30);
    }
  });
});

describe('resume', () => {
  test.each([1, 3, 5, 7, 9])('finishes a run that was stopped at report %i', async (n) => {
    const out = fresh();
    await expect(sample('gaussian', { ...base, scans: 1500, out, ...stopAt(n) })).rejects.toThrow();
    expect(existsSync(join(out, 'summary.json'))).toBe(false);
    await resume(out, { threads: 3 });
    expect(csvOf(out)).toBe(csvOf(await finished({ scans: 1500 })));
  });

  test('extends a run, even if the extension is interrupted, but never shortens one', async () => {
    const out = await finished({ thin: 7 });
    await expect(resume(out, { scans: 299 })).rejects.toThrow(/at least 300/);
    await expect(resume(out, { scans: 1000, ...stopAt(1) })).rejects.toThrow();
    await resume(out);
    expect(csvOf(out)).toBe(csvOf(await finished({ scans: 1000, thin: 7 })));
  });

  test('refuses changed code or data, and follows files that moved', async () => {
    const [model, data, moved] = ['model.js', 'data.json', 'moved.json'].map((name) => join(root, name));
    const code = `import { defineTarget } from 'gept';
      export default ({ mean }) => defineTarget({ dim: 1, logDensity: (x) => x.sub(mean).square().sum().neg() });`;
    writeFileSync(model, code);
    writeFileSync(data, '{"mean": 1}');
    const out = await finished({ data }, model);
    writeFileSync(model, code.replace('neg()', 'neg().mul(2)'));
    await expect(resume(out)).rejects.toThrow(/has changed/);
    writeFileSync(model, code);
    renameSync(data, moved);
    writeFileSync(data, '{"mean": 2}');
    await expect(resume(out)).rejects.toThrow(/has changed/);
    await resume(out, { data: moved });
    await resume(out);
  });

  test("needs a program's target and data again", async () => {
    const target = ({ mean }) => defineTarget({ dim: 1, logDensity: (x) => x.sub(mean).square().sum().neg() });
    const out = await finished({ data: { mean: 1 } }, target);
    await expect(resume(out)).rejects.toThrow(/resume\(run, { target }\)/);
    await expect(resume(out, { target, data: { mean: 2 } })).rejects.toThrow(/has changed/);
    expect((await resume(out, { target, data: { mean: 1 }, scans: 400 })).summary.scans).toBe(400);
  });

  test('goes back as far as damage requires, and says so', async () => {
    const options = { dim: 40, copies: 32, scans: 450 };
    const out = await finished(options);
    const expected = csvOf(out);
    const file = (name) => join(out, 'checkpoint', name);
    const flip = (path) => writeFileSync(path, readFileSync(path).fill(7, 100, 104));
    for (const name of ['latest.bin', 'draws.bin']) {
      flip(file(name));
      truncateSync(join(out, 'draws.csv'), 10);
      if (name === 'draws.bin') await expect(loadRun(out)).rejects.toThrow(/draws.bin is damaged/);
      const onNotice = vi.fn();
      await resume(out, { onNotice });
      expect(onNotice).toHaveBeenCalledWith(expect.stringContaining(`${name} is damaged`));
      expect(csvOf(out) === expected).toBe(true);
    }
    for (const name of ['latest.bin', 'previous.bin', 'tuned.bin']) truncateSync(file(name), 50);
    await expect(resume(out)).rejects.toThrow(/latest.bin is damaged, and no earlier checkpoint/);
    writeFileSync(file('job.json'), '{"format": 1}');
    await expect(resume(out)).rejects.toThrow(/job.json is damaged/);
    expect(csvOf(out) === expected).toBe(true);
  });
});

describe('shards', () => {
  const shards = (options = {}) => Promise.all([1, 2, 3].map((i) => finished({ shard: `${i}/3`, ...options })));

  test('that each tune merge, in any order, into the whole run, which can go on without them', async () => {
    const options = { set: { weighted: true }, thin: 2 };
    const [a, b, c] = await shards(options);
    const out = fresh();
    const { run } = await mergeJob([c, a, b], { out });
    const whole = await finished(options);
    expect(csvOf(out)).toBe(csvOf(whole));
    expect({ ...run.summary, seconds: 0 }).toEqual({ ...(await loadRun(whole)).summary, seconds: 0 });
    rmSync(a, { recursive: true });
    expect((await resume(out, { scans: 500 })).draws).toEqual((await resume(whole, { scans: 500 })).draws);
  });

  test('can share one tuning, be started again, and merge into the run that tuned', async () => {
    const out = fresh();
    await sampleJob('gaussian', { ...base, out }, true);
    const parts = [1, 2].map((i) => join(out, 'shards', `${i}`));
    await expect(shardJob(out, { shard: '1/2', out: parts[0], ...stopAt(2) })).rejects.toThrow();
    await shardJob(out, { shard: '2/2', out: parts[1] });
    await expect(mergeJob(parts, { out })).rejects.toThrow(/not finished/);
    await shardJob(out, { shard: '1/2', out: parts[0] });
    await mergeJob(parts, { out, force: true });
    expect(csvOf(out)).toBe(csvOf(await finished()));
    await finished({ out, force: true });
    expect(readdirSync(out)).not.toContain('shards');
  });

  test('that are missing, repeated or from another run are refused', async () => {
    const [a, b, c] = await shards();
    const out = fresh();
    const other = (options, target) => finished({ shard: '3/3', ...options }, target);
    for (const [parts, message] of [
      [[a, c], /Shard 2 of 3 is missing/],
      [[a, b, b, c], /Shard 2\/3 is repeated/],
      [[a, b, await other({ seed: 2 })], /their seed/],
      [[a, b, await other({}, 'gmm40')], /their target or data/],
      [[a, b, await other({ thin: 2 })], /their options/],
      [[a, b, await other({ shard: '3/4' })], /number of shards/],
      [[a, b, await other({ scans: 400 })], /300 and 400 scans/],
      [[a, b, await finished()], /not a shard/],
    ]) {
      await expect(mergeJob(parts, { out })).rejects.toThrow(message);
    }
    await expect(mergeJob([a, b, c], { out: a, force: true })).rejects.toThrow(/one of the shards/);
    expect(existsSync(out)).toBe(false);
  });
});
