import { determinant } from 'ml-matrix';
import { expect, test } from 'vitest';
import { constant, hostFunction } from '../../src/compiler/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { realNvp } from '../../src/networks/realnvp.ts';
import { initialWeights } from '../../src/networks/weights.ts';
import { flowDesign, layoutFor, randomWeights } from '../adaptation/training/untrained.js';

function maps(design, weights) {
  const flow = realNvp(design.dim, design.architecture);
  const map = (direction) =>
    hostFunction((z) => Object.values(flow[direction](layoutFor(design).unpack(constant(weights)), z)), [[design.dim]]);
  return { forward: map('forward'), inverse: map('inverse') };
}

test.each([
  [1, [0]],
  [2, [0, 1]],
  [5, [0, 1, 2, 3, 4]],
  [6, [1, 2, 4]],
])('in %i dimensions, coupling %j, a flow has an inverse and knows its determinant', (dim, active) => {
  const design = flowDesign(dim, active);
  const { forward, inverse } = maps(design, randomWeights(design, 2, 0.4));
  const z = hostRandom(1, 'point').normals(dim);
  const [y, [logDet]] = forward(z);
  const [back, [sameLogDet]] = inverse(y);
  for (const [i, value] of z.entries()) expect(back[i]).toBeCloseTo(value, 10);
  expect(sameLogDet).toBeCloseTo(logDet, 10);

  const column = (j) => [...forward(z.with(j, z[j] + 1e-7))[0]].map((value, i) => (value - y[i]) / 1e-7);
  expect(Math.abs(logDet)).toBeGreaterThan(0.01);
  expect(Math.log(determinant([...z.keys()].map(column)))).toBeCloseTo(logDet, 5);
});

test('a new flow is the identity', () => {
  const design = flowDesign(3, [0, 1, 2]);
  const weights = initialWeights(realNvp(3, design.architecture).blocks, hostRandom(1, 'weights').uniform);
  expect(weights.some((weight) => weight !== 0)).toBe(true);
  expect(maps(design, weights).forward([1, -2, 3])).toEqual([Float64Array.of(1, -2, 3), Float64Array.of(0)]);
});
