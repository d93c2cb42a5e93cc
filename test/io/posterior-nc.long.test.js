import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { writePosterior } from '../../src/io/posterior-nc.js';
import { sourceOf, summaryOf } from '../support/synthetic-runs.js';

const python = '/usr/bin/python3';
const absent = !process.env.CI && spawnSync(python, ['-c', 'import xarray, h5netcdf']).status !== 0;
if (absent) console.warn('Skipping the tests of posterior.nc: they need python3-xarray and python3-h5netcdf.');

const folder = mkdtempSync(join(tmpdir(), 'gept-posterior-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Each value spells out its place: column · 10⁸ + copy · 10⁶ + draw. */
function numberedDraws(variables, copies, length) {
  const size = variables.reduce((sum, { shape }) => sum + shape.reduce((product, n) => product * n, 1), 0);
  const read = (column, first, count) =>
    new Float64Array(count * copies).map((_, i) => column * 1e8 + (i % copies) * 1e6 + first + Math.floor(i / copies));
  return { variables, names: Array(size).fill('x'), stats: ['lp', 'logWeight'], copies, length, read };
}

const describeWithXarray = `
import json, sys, numpy as np, xarray
column, groups = 0, {}
for name in ['posterior', 'sample_stats']:
    group = xarray.open_dataset(sys.argv[1], group=name, engine='h5netcdf')
    for array in group.data_vars.values():
        size = int(np.prod(array.shape[2:]))
        copy, draw, element = np.indices(array.shape[:2] + (size,))
        assert np.array_equal(array.values.reshape(copy.shape), (column + element) * 1e8 + copy * 1e6 + draw), array.name
        column += size
    groups[name] = {
        'variables': {key: array.dims for key, array in group.data_vars.items()},
        'ends': {key: [int(axis[0]), int(axis[-1])] for key, axis in group.coords.items()},
        'attributes': {key: str(value) for key, value in group.attrs.items()},
    }
print(json.dumps(groups))
`;

const summary = summaryOf(sourceOf({ x: [[1, 2]] }), {
  target: 'modèle "1".js',
  logZ: { estimate: -3.5, standardError: 0.1 },
});

describe.skipIf(absent)('posterior.nc in xarray', () => {
  test.each([
    ['a long run', 3, 50_001, 2],
    ['a wide one', 5, 31, 1001],
  ])('has every draw in its place: %s', async (_, copies, length, width) => {
    const variables = [
      { name: 'σ <b>, "x"', shape: [] },
      { name: 'theta', shape: [width] },
      { name: 'A', shape: [2, 1, 3] },
      { name: 'theta_dim_0', shape: [] },
    ];
    const path = join(folder, 'posterior é.nc');
    await writePosterior(path, numberedDraws(variables, copies, length), summary);
    const { posterior, sample_stats: stats } = JSON.parse(execFileSync(python, ['-c', describeWithXarray, path]));
    const shared = ['chain', 'draw'];
    expect(posterior.variables).toEqual({
      'σ <b>, "x"': shared,
      theta: [...shared, 'theta_dim_0_'],
      A: [...shared, 'A_dim_0', 'A_dim_1', 'A_dim_2'],
      theta_dim_0: shared,
    });
    expect(posterior.ends).toMatchObject({ chain: [0, copies - 1], draw: [0, length - 1], A_dim_2: [1, 3] });
    expect(posterior.attributes).toMatchObject({ inference_library: 'gept', target: summary.target, log_z: '-3.5' });
    expect(stats.variables).toEqual({ lp: shared, log_weight: shared });
  });

  test("opens with the manual's example", async () => {
    const [, example] = readFileSync(new URL('../../docs/results.md', import.meta.url), 'utf8').match(
      /```python\n(.*?)```/s,
    );
    await writePosterior(
      join(folder, 'posterior.nc'),
      sourceOf(
        {
          mu: [
            [1, 2],
            [3, 5],
          ],
        },
        {
          lp: [
            [0, 0],
            [0, 0],
          ],
        },
      ),
      summary,
    );
    expect(execFileSync(python, ['-c', example], { cwd: folder, encoding: 'utf8' })).toMatch(/mu .* 2\.75/);
  });
});

test("a file that cannot be written gives the system's reason", async () => {
  const source = numberedDraws([{ name: 'x', shape: [] }], 2, 10);
  await expect(writePosterior(join(folder, 'missing', 'posterior.nc'), source, summary)).rejects.toMatchObject({
    code: 'ENOENT',
  });
});
