import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { defineKernel, repeat } from '../../../../src/compiler/index.ts';
import { eachBackend } from '../../../support/backends.js';
import { scratch } from '../../../support/command.js';
import { expectSameBitsOnceCompiled } from '../../../support/kernels.js';
import { randomKernel } from '../../../support/random-kernels.js';

afterEach(() => vi.unstubAllEnvs());

eachBackend(
  (_, open) => {
    test.each(['f32', 'f64'])('a kernel gives the same bits interpreted and compiled, in %s', async (precision) => {
      await expectSameBitsOnceCompiled(() => open({ precision }), [randomKernel(10), randomKernel(11)]);
    });

    test('a kernel is compiled only once it has done much work, and then serves a later run', async () => {
      const folder = scratch();
      vi.stubEnv('GEPT_CACHE_DIR', folder);
      const graph = defineKernel({ name: 'test' }, (item) =>
        item.write('y', item.row, item.read('y', item.row, [100]).cos()),
      );
      /** After each run, how many libraries there are, and whether the kernel was built anew for it. */
      async function history(...counts) {
        const device = await open();
        const kernel = (await device.compile(graph)).bind({ y: device.buffer(100 * device.width) });
        const seen = [];
        for (const count of counts) {
          let built = false;
          const watchBuild = (build) => build().then(() => (built = true));
          await device.run(Array(count).fill({ kernel, groups: 1, rows: device.width, scalars: [] }), { watchBuild });
          seen.push([readdirSync(join(folder, 'kernels')).length, built]);
        }
        return seen;
      }
      expect(await history(1, 1, 2000, 1, 10_000, 10_000)).toEqual([
        ...[true, false, true, false].map((built) => [1, built]),
        ...[true, false].map((built) => [2, built]),
      ]);
      expect((await history(2000, 10_000)).map(([, built]) => built)).toEqual([true, false]);
    });

    test('a loop that proves long is compiled in the middle of a run', async () => {
      const graph = defineKernel({ name: 'test', scalars: ['steps'] }, (item) =>
        item.write(
          'y',
          item.row,
          repeat(item.scalars.steps, item.read('y', item.row, []), (y) => y.add(1)),
        ),
      );
      const device = await open();
      const y = device.buffer(1);
      const dispatch = { kernel: (await device.compile(graph)).bind({ y }), groups: 1, rows: 1, scalars: [100_000] };
      const countsWhenBuilt = [];
      const watchBuild = (build) => build().then(async () => countsWhenBuilt.push(...(await y.read())));
      await device.run(Array(128).fill(dispatch), { watchBuild });
      expect(countsWhenBuilt.at(-1)).toBe(16 * 100_000);
      expect([...(await y.read())]).toEqual([128 * 100_000]);
    });
  },
  ['native'],
);
