import { expect, test } from 'vitest';
import * as graph from '../../src/compiler/graph/index.ts';
import { nodeOf, tensorOf, tf } from '../../src/compiler/index.ts';
import { odeint } from '../../src/targets/index.ts';
import { eachBackend } from '../support/backends.js';
import { onDevice, valuesAt } from '../targets/support.js';

/** Halves a vector until its sum is below 1, and adds up the numbers of the steps. */
const halved = (mostSteps) => (x) => {
  const isRunning = ([vector]) => graph.less(1, graph.sumTo(vector, []));
  const step = ([vector, total], index) => [graph.mul(vector, 0.5), graph.add(total, index)];
  const final = graph.whileLoop([nodeOf(x), graph.literal(0)], isRunning, step, mostSteps);
  return tf.concat(final.map((node) => tensorOf(node).flatten()));
};

const POINTS = [
  [0.25, 0.5],
  [1, 2],
  [2 ** 19, 2 ** 20],
];

test('the interpreter stops when the condition fails', () => {
  expect(valuesAt(halved(1e12), POINTS[2])).toEqual([0.25, 0.5, 210]);
});

eachBackend((_, open) => {
  test('each row takes its own number of steps, up to the limit', async () => {
    const device = await open();
    expect(await onDevice(device, halved(1e5), POINTS)).toEqual([
      [0.25, 0.5, 0],
      [0.25, 0.5, 1],
      [0.25, 0.5, 210],
    ]);
    expect((await onDevice(device, halved(10), POINTS))[2]).toEqual([512, 1024, 45]);
  });

  test('a differential equation is solved', async () => {
    const decayed = (rate) => odeint((_, y) => y.mul(rate).neg(), [1], [0, 1]).flatten();
    const found = await onDevice(await open(), decayed, [[0.5], [2]]);
    expect(found).toEqual([0.5, 2].map((rate) => [1, expect.closeTo(Math.exp(-rate), 5)]));
  });
});
