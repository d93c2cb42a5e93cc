import { defineTarget, multivariateNormal, normal } from 'gept';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { covarianceOf } from '../../../src/adaptation/fitting/covariance.ts';
import { distinctModes } from '../../../src/adaptation/search/distinct.ts';
import { laplaceAt, openHessians } from '../../../src/adaptation/search/laplace.ts';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { hostFunction, tf } from '../../../src/compiler/index.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { squaredDistance } from '../../../src/references/gaussians.ts';
import { gmm40 } from '../../../src/targets/builtins/densities.ts';
import { centredSchools, logNormalCdf, skewNormals } from '../../../src/targets/builtins/leaps.ts';
import { searched, searchOf } from '../../support/search.js';

let device;
beforeAll(async () => {
  device = await openWasm({ precision: 'f64', threads: 1 });
});
afterAll(() => device.dispose());

const effort = 0.1;

const peakOf = async (target, start) =>
  laplaceAt(await searchOf(device, target), await openHessians(device, target), Float64Array.from(start));

const closeTo = (values, digits) => values.map((value) => expect.closeTo(value, digits));

test('the Laplace approximation of a Gaussian is itself', async () => {
  const covariance = [
    [4, 1, 0.5],
    [1, 2, -0.3],
    [0.5, -0.3, 1],
  ];
  const target = defineTarget({ dim: 3, logDensity: (x) => multivariateNormal([1, 2, 3], covariance).logProb(x) });
  const { gaussian, logMass } = await peakOf(target, [0, 0, 0]);
  expect([...gaussian.shift, logMass]).toEqual(closeTo([1, 2, 3, 0], 9));
  expect([...covarianceOf(gaussian, true)]).toEqual(closeTo(covariance.flat(), 9));
});

test('a skewed peak has its known place and curvature', async () => {
  const { gaussian } = await peakOf(skewNormals(2), [20.4, 20.1]);
  expect([...gaussian.shift]).toEqual(closeTo([20.237845, 20.237845], 5));
  expect(gaussian.factor[0] ** -2).toBeCloseTo(6.7136, 3);
});

const wells = defineTarget({ dim: 2, logDensity: (x) => x.square().sub([4, 0]).pow([2, 1]).sum().neg() });

test('a saddle and a kink are not peaks', async () => {
  expect(await peakOf(wells, [0, 0])).toBe('saddle');
  expect(await peakOf(defineTarget({ dim: 1, logDensity: (x) => x.abs().sum().neg() }), [1e-6])).toBe('rough');
});

test('a climb that stops on a saddle adds no mode to the list', async () => {
  const starts = [-2, 0, 2].map((first) => Float64Array.of(first, 1));
  const { search, modes } = await searched(device, wells, { starts, effort });
  const centres = (await distinctModes(search, modes)).map((k) => modes[k].gaussian.shift[0]);
  expect(centres.sort((a, b) => a - b)).toEqual(closeTo([-2, 2], 0));
});

test('all four skewed modes are found in 20 dimensions', async () => {
  const { search, modes } = await searched(device, skewNormals(20), { effort });
  const peaks = (await distinctModes(search, modes)).map((k) => modes[k].peak.shift[0]);
  expect(peaks.sort((a, b) => a - b)).toEqual(closeTo([-19.76, -9.52, 10.48, 20.24], 1));
});

test('a peak is as wide as its own slopes, though another lies a step away', async () => {
  const logDensity = (x) => normal([0, 1.01], 0.01).logProb(x).logSumExp();
  const { modes } = await searched(device, defineTarget({ dim: 1, logDensity }), { starts: [[0]], effort });
  const [{ peak }] = modes;
  expect(peak.factor[0]).toBeCloseTo(0.01, 4);
});

test('each of 40 components that stands apart from the rest is a listed mode, in 10 dimensions', async () => {
  const target = gmm40(10, 1 / 40);
  const { search, modes } = await searched(device, target, { effort });
  const listed = (await distinctModes(search, modes)).map((k) => modes[k].gaussian);
  const { means } = target.mixture;
  const apart = means.filter((a) => means.every((b) => a === b || Math.hypot(a[0] - b[0], a[1] - b[1]) > 6 / 40));
  expect(apart.length).toBeGreaterThan(16);
  expect(apart.filter((centre) => !listed.some((gaussian) => squaredDistance(gaussian, centre) < 1))).toEqual([]);
});

test('a mode of two thirds the width is found 200 widths away, in no special direction', async () => {
  const centre = [...hostRandom(1, 'direction').normals(10)].map((value) => 200 * value);
  const logDensity = (x) =>
    tf.stack([normal(0, 3), normal(centre, 2)].map((mode) => mode.logProb(x).sum())).logSumExp();
  expect((await searched(device, defineTarget({ dim: 10, logDensity }))).modes).toHaveLength(2);
});

test('a bottomless funnel is one mode, with no mass made by rounding', async () => {
  const { search, modes } = await searched(device, centredSchools(), { effort });
  expect(modes[0].logMass).toBeLessThan(0);
  expect(await distinctModes(search, modes)).toEqual([0]);
});

test('log Φ is right on both sides of its seam', () => {
  const [values] = hostFunction((z) => [logNormalCdf(z)], [[4]])([-10, -3.5, -2, 1]);
  expect([...values]).toEqual(closeTo([-53.231285, -8.366065, -3.783184, -0.172754], 4));
});
