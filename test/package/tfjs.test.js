import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import * as whole from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { tf } from '../../src/compiler/tf.ts';

test('tensors have every method that TensorFlow.js declares', () => {
  const declared = readdirSync('node_modules/@tensorflow/tfjs-core/dist/public/chained_ops')
    .filter((file) => file.endsWith('.d.ts') && !file.startsWith('register_all'))
    .map((file) => file.replace(/_|\.d\.ts/g, '').toLowerCase());
  const methods = Object.getOwnPropertyNames(tf.Tensor.prototype).map((name) => name.toLowerCase());
  expect(declared.length).toBeGreaterThan(130);
  expect(declared.filter((name) => !methods.includes(name))).toEqual([]);
  const [a, b] = [tf.tensor([1, 2]), tf.tensor([3, 4])];
  const made = [
    a.concat(b),
    a.stack([b], 1),
    a.where(tf.tensor([true, false]), b),
    a.as2D(2, 1),
    a.slice(1).asScalar(),
  ];
  expect(made.map((x) => x.arraySync())).toEqual(JSON.parse('[[1,2,3,4], [[1,3],[2,4]], [1,4], [[1],[2]], 2]'));
});

test("a program's TensorFlow.js is the one that gept traces", () => {
  expect([whole.engine(), whole.layers]).toEqual([tf.engine(), tf.layers]);
  expect(whole.version.tfjs).toMatch(/^4\.22\./);
});

test('the layers are loaded only when they, or eager derivatives, are wanted', () => {
  const program = `
    const { tf } = await import('./dist/compiler/tf.js');
    const hasLayers = () => Object.keys(require.cache).some((path) => path.includes('tfjs-layers'));
    const [x, before] = [tf.scalar(3).square(), hasLayers()];
    console.log([before, tf.grad((y) => y.square())(x).arraySync(), hasLayers()].join(' '));`;
  const printed = execFileSync(process.execPath, ['-e', `(async () => {${program}})()`], { encoding: 'utf8' });
  expect(printed).toBe('false 18 true\n');
});
