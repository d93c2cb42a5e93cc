import { expect, test } from 'vitest';
import { Binner } from '../../src/report/html/binning.js';
import { autoregressive, mapDraws, sourceOf } from '../support/synthetic-runs.js';

function accumulate(source) {
  const binner = new Binner(source);
  return binner.histogram(binner.sampled(0), 1000);
}

test('weighted draws are plotted with their weights', () => {
  const x = mapDraws(autoregressive('x', 4, 2000, 0), (_, __, t) => t % 2);
  const { marginal } = accumulate(sourceOf({ x }, { logWeight: mapDraws(x, (value) => value * Math.log(4)) }));
  expect(marginal).toMatchObject({ range: [-0.5, 1.5], heights: [250, 1000], median: 1 });
});

test('one stuck copy among many is shown', () => {
  const { shares } = accumulate(
    sourceOf({ x: mapDraws(autoregressive('x', 500, 100, 0), (x, k) => (k === 321 ? 9 : x)) }),
  );
  expect(shares.copies).toHaveLength(40);
  expect(shares.shares[shares.copies.indexOf(322)]).toEqual([0, 0, 0, 0, 1]);
});

test('a trace of weighted draws shows none that has no weight', () => {
  const x = mapDraws(autoregressive('x', 4, 2000, 0), (value, k, t) => ((t + k) % 5 === 0 ? value : 1000));
  const source = sourceOf({ x }, { logWeight: mapDraws(x, (value) => (value === 1000 ? -1e30 : 0)) });
  const points = new Binner(source).trace(0).copies.flat();
  expect([points.length, points.includes(1000)]).toEqual([800, false]);
});
