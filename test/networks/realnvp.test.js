import { determinant } from 'ml-matrix';
import { expect, test } from 'vitest';
import { constant, hostFunction } from '../../src/compiler/index.ts';
import { hostRandom } from '../../src/host-random.ts';
import { COUPLINGS, realNvp } from '../../src/networks/realnvp.ts';
import { initialWeights } from '../../src/networks/weights.ts';
import { flowDesign, layoutFor, randomWeights } from '../adaptation/training/untrained.js';

function maps(design, weights) {
  const flow = realNvp(design.dim, design.architecture);
  const map = (direction) =>
    hostFunction((z) => Object.values(flow[direction](layoutFor(design).unpack(constant(weights)), z)), [[design.dim]]);
  return { forward: map('forward'), inverse: map('inverse') };
}

test.each([
  ['affine', 1, [0], 1],
  ['affine', 2, [0, 1], 1],
  ['affine', 5, [0, 1, 2, 3, 4], 1],
  ['affine', 6, [1, 2, 4], 1],
  ['spline', 2, [0, 1], 1],
  ['spline', 6, [1, 2, 4], 1],
  // Some of these coordinates are beyond the splines' reach, and there are more than reflections.
  ['spline', 19, [...Array(19).keys()], 3],
])('%s couplings in %i dimensions, of %j, have an inverse and know their determinant', (coupling, dim, active, sd) => {
  const design = flowDesign(dim, active, coupling);
  const { forward, inverse } = maps(design, randomWeights(design, 2, 0.4 / sd));
  const z = hostRandom(1, 'point')
    .normals(dim)
    .map((value) => sd * value);
  const [y, [logDet]] = forward(z);
  const [back, [sameLogDet]] = inverse(y);
  for (const [i, value] of z.entries()) expect(back[i]).toBeCloseTo(value, 10);
  expect(sameLogDet).toBeCloseTo(logDet, 10);

  const column = (j) => [...forward(z.with(j, z[j] + 1e-7))[0]].map((value, i) => (value - y[i]) / 1e-7);
  expect(Math.abs(logDet)).toBeGreaterThan(0.01);
  expect(Math.log(determinant([...z.keys()].map(column)))).toBeCloseTo(logDet, 5);
});

test.each(COUPLINGS)('a new %s flow is the identity', (coupling) => {
  const design = flowDesign(3, [0, 1, 2], coupling);
  const weights = initialWeights(realNvp(3, design.architecture).blocks, hostRandom(1, 'weights').uniform);
  expect(weights.some((weight) => weight !== 0)).toBe(true);
  const [y, logDet] = maps(design, weights).forward([1, -2, 5]);
  expect([...y, ...logDet]).toEqual([1, -2, 5, 0].map((value) => expect.closeTo(value, 12)));
});
