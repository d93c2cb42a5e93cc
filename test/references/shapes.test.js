import { describe, expect, test } from 'vitest';
import { logDensitiesUnder } from '../../src/adaptation/fitting/mixture.ts';
import { defineKernel, RandomStream, tf } from '../../src/compiler/index.ts';
import { logDensityOf } from '../../src/references/components.ts';
import { tracedMixture } from '../../src/references/gaussians.ts';
import { shapeExponent, studentLogHeight } from '../../src/references/shapes.ts';
import { eachBackend } from '../support/backends.js';
import { runKernel } from '../support/kernels.js';

const of = (...values) => Float64Array.from(values);
const [cos, sin] = [Math.cos(0.7), Math.sin(0.7)];
const funnel = {
  shift: of(1, -1),
  factor: of(1.5, 0, 0.4, 0.8),
  shape: {
    axes: of(cos, sin, -sin, cos),
    tails: of(0.1, 0.25),
    limits: of(0, 0.3),
    drifts: of(0, -0.2),
    flares: of(0, 0.6),
  },
};
const students = {
  shift: of(-2, 0),
  factor: of(0.5, 2),
  shape: { axes: of(), tails: of(0.5, 1), limits: of(0, 0), drifts: of(0, 0), flares: of() },
};
const gaussian = { shift: of(0, 3), factor: of(1, 0.3) };

test('Student-t densities have their closed forms', () => {
  expect(studentLogHeight(1)).toBeCloseTo(-Math.log(Math.PI), 10);
  expect(studentLogHeight(1e-9)).toBeCloseTo(-0.5 * Math.log(2 * Math.PI), 8);
  const [two, cauchy] = [(2 + 36) ** -1.5 / 0.5, 1 / (Math.PI * (1 + 25)) / 2];
  expect(logDensityOf(students)([1, 10])).toBeCloseTo(Math.log(two * cauchy), 10);
});

test('the slopes of a shape are its derivatives', () => {
  const at = {
    e: of(0.4, -0.7, 1.3),
    tails: of(0.1, 0.3, 0.6),
    limits: of(0, 0, 0.4),
    drifts: of(0, 0, 0.8),
    flares: of(0, 0, 0.5, 0, 0, -0.3),
  };
  const slopes = {
    e: new Float64Array(3),
    tails: new Float64Array(3),
    limits: new Float64Array(3),
    drifts: new Float64Array(3),
    flares: new Float64Array(6),
  };
  shapeExponent(at, at.e, slopes);
  for (const [name, indices] of Object.entries({
    e: [0, 1, 2],
    tails: [0, 1, 2],
    limits: [2],
    drifts: [2],
    flares: [2, 5],
  })) {
    for (const i of indices) {
      const moved = (by) => ({ ...at, [name]: at[name].with(i, at[name][i] + by) });
      const [ahead, behind] = [moved(1e-6), moved(-1e-6)].map((each) => shapeExponent(each, each.e));
      expect(slopes[name][i]).toBeCloseTo((ahead - behind) / 2e-6, 6);
    }
  }
});

const ROWS = 20_000;

async function drawsOf(device, mixture) {
  const traced = tracedMixture(mixture);
  const graph = defineKernel({ name: 'draws' }, (item) => {
    const random = RandomStream.of(tf.tensor([1, 2, 3, 4])).fork(item.row);
    const bound = traced.bind(item);
    const z = bound.draw(random.uniform(), random);
    item.write('draws', item.row, tf.concat([z, bound.logDensity(z).reshape([1])]));
  });
  const contents = { ...traced.inputs, draws: new Float64Array(3 * ROWS) };
  const { draws } = await runKernel(device, graph, contents, { groups: 1, rows: ROWS });
  const points = Array.from({ length: ROWS }, (_, i) => of(draws[i], draws[ROWS + i]));
  return { points, logDensities: draws.slice(2 * ROWS) };
}

/** The mean of a normalised density over that of the draws is 1. This is its distance from 1, in standard errors. */
function normalisationError(points, logDensities) {
  const probe = logDensityOf({ shift: of(0.5, -1.5), factor: of(0.7, 0.7) });
  const ratios = points.map((z, i) => Math.exp(probe(z) - logDensities[i]));
  const mean = ratios.reduce((sum, ratio) => sum + ratio) / ROWS;
  return Math.abs(mean - 1) / Math.sqrt(ratios.reduce((sum, ratio) => sum + (ratio - mean) ** 2, 0) / ROWS ** 2);
}

eachBackend(
  (_, open) => {
    describe.each([
      ['shapes of every kind', { weights: [0.5, 0.3, 0.2], components: [funnel, students, gaussian] }],
      ['Gaussians', { weights: [0.4, 0.6], components: [gaussian, { shift: funnel.shift, factor: funnel.factor }] }],
    ])('a mixture of %s', (_, mixture) => {
      test('draws from the density that it states, which is the one on the host', async () => {
        const { points, logDensities } = await drawsOf(await open(), mixture);
        const onHost = logDensitiesUnder(mixture, points);
        expect(Math.max(...onHost.map((value, i) => Math.abs(value - logDensities[i])))).toBeLessThan(0.02);
        expect(normalisationError(points, logDensities)).toBeLessThan(4);
        const stretched = points.map((z) => z.map((value) => 1.3 * value));
        expect(normalisationError(stretched, logDensitiesUnder(mixture, stretched))).toBeGreaterThan(4);
      });
    });
  },
  ['wasm', 'webgpu'],
);
