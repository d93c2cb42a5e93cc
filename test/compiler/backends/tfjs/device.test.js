import { expect, test } from 'vitest';
import { openTensorflow, openTfjs } from '../../../../src/compiler/backends/tfjs/index.js';
import { defineKernel, grad, tf } from '../../../../src/compiler/index.js';
import { expectDeviceMatches, FUNCTIONS, flattened, SHARING } from './kernels.js';

const open = () => openTfjs({ precision: 'f32' });

test.each(Object.keys(FUNCTIONS))(
  '%s matches the interpreter however values are shared, and leaks nothing',
  async (name) => {
    const before = tf.memory().numTensors;
    const device = await open();
    for (const records of SHARING)
      await expectDeviceMatches(device, flattened(FUNCTIONS[name], name !== 'varying'), records);
    await device.dispose();
    expect(tf.memory().numTensors).toBe(before);
  },
);

test('reads come before writes, writes can be switched off, and a buffer keeps what is not written', async () => {
  const device = await open();
  const graph = defineKernel({ name: 'shift', scalars: ['skip'] }, (item) => {
    const [own, last] = [item.read('state', item.row, [2]), item.read('state', 99, [2])];
    item.write('state', item.row, own.add(last), item.row.notEqual(item.scalars.skip));
  });
  const state = device.buffer(9);
  state.write([1, 2, 3, 4, 10, 20, 30, 40, 7]);
  const dispatch = { kernel: (await device.compile(graph)).bind({ state }), groups: 1, rows: 3, scalars: [1] };
  await device.run([dispatch, dispatch]);
  state.write([5], 3);
  expect([...(await state.read())]).toEqual([9, 2, 11, 5, 90, 20, 110, 40, 7]);
  await device.dispose();
});

test("a weight gradient is summed without a matrix for each row, and a group's weights are not copied", async () => {
  const [n, rows] = [32, 256];
  const device = await open();
  const graph = defineKernel({ name: 'gradient' }, (item) => {
    const x = item.read('x', item.row, [n]);
    item.sum('gradient', grad((w) => w.dot(x).tanh().sum())(item.readPacked('w', item.group, [n, n])));
  });
  const buffers = { x: device.buffer(n * rows), w: device.buffer(2 * n * n), gradient: device.buffer(2 * n * n) };
  buffers.x.write(new Array(n * rows).fill(0.5));
  const kernel = (await device.compile(graph)).bind(buffers);
  const before = tf.memory().numBytes;
  const { peakBytes } = await tf.profile(() => device.run([{ kernel, groups: 2, rows, scalars: [] }]));
  expect(peakBytes - before).toBeLessThan((2 * rows * n * n * 4) / 4);
  expect(new Set(await buffers.gradient.read())).toEqual(new Set([rows / 2]));
  await device.dispose();
});

test('float64 is refused', async () => {
  for (const opener of [openTfjs, openTensorflow])
    await expect(opener({ precision: 'f64' })).rejects.toThrow(/no float64/);
});
