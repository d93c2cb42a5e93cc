import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { cached, lastingCache } from '../../../../src/compiler/backends/cpu/cache.ts';
import { defineKernel } from '../../../../src/compiler/index.ts';
import { CPU_BACKENDS, eachBackend } from '../../../support/backends.js';

let directory;
beforeEach(() => {
  directory = mkdtempSync(join(tmpdir(), 'gept-cache-'));
  vi.stubEnv('GEPT_CACHE_DIR', directory);
});
afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(directory, { recursive: true });
});

test('a file is built once, and again if it is damaged; a failed build leaves nothing', async () => {
  const build = vi.fn(async (path) => writeFileSync(path, '[1]'));
  const artefact = { key: 'a', extension: '.json', build, load: (path) => JSON.parse(readFileSync(path, 'utf8')) };
  expect([await cached(directory, artefact), await cached(directory, artefact)]).toEqual([[1], [1]]);
  expect(build).toHaveBeenCalledTimes(1);
  writeFileSync(join(directory, readdirSync(directory)[0]), '[');
  expect(await cached(directory, artefact)).toEqual([1]);
  const failing = async (path) => build(path).then(() => Promise.reject(new Error('disk full')));
  await expect(cached(directory, { ...artefact, key: 'b', build: failing })).rejects.toThrow('disk full');
  expect(readdirSync(directory)).toHaveLength(1);
});

test("a build clears out the kernels that were not loaded for a month, and no one else's files", async () => {
  const artefact = (key) => ({ key, extension: '.txt', build: async (path) => writeFileSync(path, key), load: String });
  const elsewhere = mkdtempSync(join(directory, 'first-'));
  const folder = mkdtempSync(join(directory, 'second-'));
  const [used, unused] = [await cached(elsewhere, artefact('used')), await cached(elsewhere, artefact('unused'))];
  for (const name of [basename(used), basename(unused), 'notes.txt']) {
    writeFileSync(join(folder, name), '');
    utimesSync(join(folder, name), new Date(0), new Date(0));
  }
  await cached(folder, artefact('used'));
  const fresh = await cached(folder, artefact('fresh'));
  expect(readdirSync(folder).sort()).toEqual([basename(used), basename(fresh), 'notes.txt'].sort());
});

test.skipIf(process.platform === 'win32')('a folder that others can write to is not trusted', () => {
  chmodSync(lastingCache(), 0o777);
  expect(lastingCache()).toBeUndefined();
});

eachBackend((_, open) => {
  async function doubled(name) {
    const device = await open();
    const y = device.buffer(3);
    const kernel = await device.compile(defineKernel({ name }, (item) => item.write('y', item.row, item.row.mul(2))));
    await device.run([{ kernel: kernel.bind({ y }), groups: 1, rows: 3, scalars: [] }]);
    return [...(await y.read())];
  }

  test('the same kernel is stored once, whatever its name', async () => {
    await doubled('first');
    const files = readdirSync(lastingCache());
    expect(files).not.toEqual([]);
    expect(await doubled('*/ ") \n#error')).toEqual([0, 2, 4]);
    expect(readdirSync(lastingCache())).toEqual(files);
  });

  test('kernels run when the cache cannot be made', async () => {
    writeFileSync(join(directory, 'kernels'), 'a file is in the way');
    expect(await doubled('double')).toEqual([0, 2, 4]);
  });
}, CPU_BACKENDS);
