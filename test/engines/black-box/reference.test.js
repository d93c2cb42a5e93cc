// A black box's reference is the compiled targets' own, so it has their fitted components, heavy tails included.
import { defineBlackBox, gamma, real } from 'gept';
import { expect, test } from 'vitest';
import { range } from '../../../src/compiler/graph/shape.ts';
import { kernelOf } from '../../../src/engines/black-box/kernels/index.ts';
import { designWith, errorOf, randomFor } from '../../support/black-boxes.js';
import { SOUND } from '../../support/invariance.js';

const of = (...values) => Float64Array.from(values);
const target = defineBlackBox({ parameters: { a: gamma(2, 1), b: real() }, logLikelihood: () => 0 });
const shape = {
  axes: of(0.6, 0.8, -0.8, 0.6),
  tails: of(0.5, 0.25),
  flares: of(0, 0.4),
  limits: of(0, 0),
  drifts: of(0, 0),
};

const kernelWith = (component) => {
  const fitted = { weights: [0.7], components: [{ shift: of(0.2, -0.1), factor: of(0.5, 0, 0.2, 0.4), ...component }] };
  const reference = { usesPrior: true, cover: { shift: of(0, 1), factor: of(1, 3) }, fitted };
  const coordinates = { shift: of(0.3, -0.2), factor: of(1.5, 0, -0.6, 0.8) };
  return kernelOf(target, designWith({ linear: { coordinates, reference, varianceRatio: 1 } }));
};

/** Importance sampling gives a normal density a mass of 1 only if the draws follow the normalised `logReference`. */
function errorInMass({ refresh }, { logReference }) {
  const ratios = range(20_000).map((i) => {
    const x = refresh({ random: randomFor(i), evaluate: (state) => state });
    return Math.exp(-2 * ((x[0] - 0.5) ** 2 + (x[1] + 0.3) ** 2) - logReference(x)) * (2 / Math.PI);
  });
  return errorOf(ratios, 1);
}

test('its draws follow its density, with Gaussian components and with shaped ones', () => {
  for (const kernel of [kernelWith({}), kernelWith({ shape })]) expect(errorInMass(kernel, kernel)).toBeLessThan(SOUND);
});

test('draws that leave out the shape are caught', () => {
  expect(errorInMass(kernelWith({}), kernelWith({ shape }))).toBeGreaterThan(SOUND);
});
