import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { defineTarget, InputError } from '../../../src/index.js';
import { loadTarget } from '../../../src/io/target-file.js';
import { exportModel } from '../../../src/jobs/export.js';
import { expectClose } from '../../compiler/backends/tfjs/kernels.js';
import { randomModel } from './models.js';
import { expectExportMatches, loadExport } from './runtimes.js';

const scratch = mkdtempSync(join(tmpdir(), 'gept-export-'));
afterAll(() => rmSync(scratch, { recursive: true }));
const fresh = () => mkdtempSync(join(scratch, 'out-'));

const wells = defineTarget({ dim: 2, logDensity: (x) => x.square().sub(1).square().sum().neg() });
const POINTS = [
  [0.5, -1],
  [-1.2, 0.3],
  [0.1, 0.9],
];

describe.each(['tfjs', 'onnx'])('%s', (format) => {
  test.each([
    ['a flow', randomModel('flow')],
    ['a spline flow', randomModel('flow', { coupling: 'spline' })],
    ['an energy', randomModel('diffusion')],
    [
      'an energy that starts from a mixture',
      randomModel('diffusion', {
        mixture: [-1, 1].map((at) => ({
          weight: 2 + at,
          mean: [at, 0],
          axes: [0.6, 0.8, -0.8, 0.6],
          variances: [0.2, 0.5],
        })),
      }),
    ],
    ['a cmcd swap', randomModel('cmcd')],
    ['a mixture of flows', randomModel('mixture-flow')],
    ["the paper's energy", randomModel('diffusion', { network: 'paper' })],
    [
      'an energy of particles',
      randomModel('diffusion', { network: 'symmetric', symmetry: { particles: { count: 2, space: 1 } } }),
    ],
  ])('%s gives what the sampler computes', async (_, model) => {
    const out = fresh();
    await exportModel(model, { format, out, target: wells });
    for (const points of [POINTS.slice(0, 1), POINTS]) await expectExportMatches(format, out, model, wells, points);
  });

  test("an energy ends at the target's density", async () => {
    const out = fresh();
    await exportModel(randomModel('diffusion'), { format, out, target: wells });
    const { energy, score } = await (await loadExport(format, out, 'energy'))({ x: POINTS, s: [1, 1, 1] });
    expectClose(
      energy,
      POINTS.map(([a, b]) => (a * a - 1) ** 2 + (b * b - 1) ** 2),
    );
    expectClose(
      score,
      POINTS.flat().map((a) => -4 * a * (a * a - 1)),
    );
  });
});

test('a folder that is not empty needs force, and keeps its other files', async () => {
  const out = fresh();
  writeFileSync(join(out, 'notes.txt'), 'mine');
  await expect(exportModel(randomModel('flow'), { format: 'onnx', out })).rejects.toThrow(/not empty.*--force/);
  const written = await exportModel(randomModel('flow'), { format: 'onnx', out, force: true });
  expect(written).toEqual(['forward.onnx', 'inverse.onnx', 'export.json'].map((name) => join(out, name)));
  expect(JSON.parse(readFileSync(written[2], 'utf8'))).toMatchObject({ kind: 'flow', dim: 2, schedule: [0, 0.4, 1] });
  expect(readFileSync(join(out, 'notes.txt'), 'utf8')).toBe('mine');
});

test('a target that has changed since training is exported only if it is named', async () => {
  const file = join(fresh(), 'target.js');
  const define = (scale) =>
    `import { defineTarget } from 'gept';
     export default defineTarget({ dim: 2, logDensity: (x) => x.square().sum().mul(${scale}) });`;
  writeFileSync(file, define(-1));
  const { label, fingerprint } = await loadTarget(file);
  const model = { ...randomModel('diffusion'), target: { label, fingerprint } };
  const onNotice = vi.fn();
  await exportModel(model, { format: 'onnx', out: fresh(), onNotice });
  expect(onNotice).not.toHaveBeenCalled();
  writeFileSync(file, define(-2));
  await expect(exportModel(model, { format: 'onnx', out: fresh() })).rejects.toThrow(/other code or data.*--target/);
  await exportModel(model, { format: 'onnx', out: fresh(), target: file, onNotice });
  expect(onNotice).toHaveBeenCalledOnce();
});

test.each([
  [{ format: 'torch' }, /--format must be tfjs or onnx/],
  [{ out: undefined }, /give --out/],
  [{ outt: 'x' }, /no option "outt"/],
  [{}, /does not load; give it with --target/],
  [{ target: defineTarget({ dim: 3, logDensity: (x) => x.sum() }) }, /dimension 2/],
])('bad options write nothing: %#', async (options, message) => {
  const out = join(scratch, 'never');
  const error = await exportModel(randomModel('diffusion'), { format: 'onnx', out, ...options }).catch(
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
  expect(existsSync(out)).toBe(false);
});
