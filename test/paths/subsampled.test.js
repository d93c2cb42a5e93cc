// A level of stt takes its rows from a place that changes in each scan. It must match fixed rows, in value and in cost.
import { constant, defineTarget, multivariateNormal, normal, poisson } from 'gept';
import { describe, expect, test } from 'vitest';
import { range } from '../../src/compiler/graph/shape.ts';
import { defineKernel, scan, tf, valueAndGrad } from '../../src/compiler/index.ts';
import { lower } from '../../src/compiler/lowering/index.ts';
import { subsampledPath } from '../../src/paths/subsampled.ts';
import { identityCoordinates } from '../../src/references/coordinates.ts';
import { eachBackend } from '../support/backends.js';
import { interpretKernel, runKernel } from '../support/kernels.js';

const ROWS = 512;
const order = range(ROWS).map((i) => (37 * i) % ROWS);
const x = range(ROWS).map((i) => [Math.sin(i * i), Math.cos(3 * i)]);
const y = range(ROWS).map((i) => i % 5);
const of = (rows) => [constant(x).gather(rows), constant(y).gather(rows)];

const models = {
  'counts, in chunks and a remainder': [307, (b, [xs, ys]) => poisson(xs.dot(b).exp()).logProb(ys).sum()],
  'columns that are picked, joined and centred': [
    12,
    (b, [xs, ys]) => {
      const features = tf.concat([xs.slice([0, 1], [-1, 1]).square(), xs.sum(1, true)], 1);
      return normal(features.sub(features.mean(0)).dot(b), 1)
        .logProb(ys.add(constant(range(12))))
        .sum();
    },
  ],
  'a process on as many rows as columns': [
    2,
    (b, [xs, ys]) => {
      const gaps = xs.expandDims(0).sub(xs.expandDims(1)).add(xs.transpose().mul(0)).mul(b);
      return multivariateNormal(0, gaps.square().sum(2).neg().exp().add(tf.eye(2))).logProb(ys);
    },
  ],
  'a recursion over the rows': [
    9,
    (b, [, ys]) => scan((total, value) => total.mul(0.5).sub(b.sum().sub(value).square()), tf.scalar(0), ys),
  ],
};

/** A kernel that gives the log density at the hottest level, and its gradient. */
function levelKernel([size, logLikelihood], design) {
  const target = defineTarget({
    parameters: { b: normal(0, 1, { shape: [2] }) },
    rows: ROWS,
    logLikelihood: ({ b }, rows) => (rows.size === ROWS ? b.sum() : logLikelihood(b, of(rows))),
  });
  const path = subsampledPath(target, identityCoordinates(2), { sizes: [size, ROWS], ...design });
  const graph = defineKernel({ name: 'level', scalars: ['key0', 'key1'] }, (item) => {
    const logDensity = (z) => path.bind(item).logDensity(z, { index: 0 });
    const { value, grad } = valueAndGrad(logDensity)(item.read('z', item.row, [2]));
    item.write('found', item.row, tf.concat([value.reshape([1]), grad]));
  });
  return { graph, contents: { ...path.inputs, z: [0.25, -0.5], found: [0, 0, 0] } };
}

const gridAt = (first) => ({ groups: 1, rows: 1, scalars: [(first / ROWS) * 2 ** 16, 0] });

eachBackend(
  (_, open) => {
    test.each(Object.entries(models))('%s: a rotated shuffle gives what its rows do', async (_, model) => {
      const rotating = levelKernel(model, { order, rotates: true });
      for (const first of [0, 300, ROWS - 1]) {
        const fixed = levelKernel(model, { order: [...order.slice(first), ...order.slice(0, first)], rotates: false });
        const { found } = await runKernel(await open(), rotating.graph, rotating.contents, gridAt(first));
        interpretKernel(fixed.graph, fixed.contents, gridAt(0)).found.forEach((expected, i) => {
          expect(Math.abs(found[i] - expected)).toBeLessThan(1e-4 * (1 + Math.abs(expected)));
        });
      }
    });
  },
  ['wasm'],
);

describe('the instructions of a level', () => {
  const costOf = (size, rotates) => {
    const { graph } = levelKernel([size, Object.values(models)[0][1]], { order, rotates });
    return lower(graph, { precision: 'f32', accumulators: 8 }).cost;
  };

  test.each([64, 256])('with %i rows are hardly more if the rows change', (size) =>
    expect(costOf(size, true) / costOf(size, false)).toBeLessThan(1.1),
  );

  test('are in proportion to its rows', () => expect(costOf(64, true) / costOf(256, true)).toBeLessThan(0.3));
});
