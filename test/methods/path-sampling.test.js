// The moves and the estimator of path sampling, from exact draws between N(0, 1) and exp(−2(θ − 2)²).
import { defineTarget, real, simplex } from 'gept';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { constant, tf } from '../../src/compiler/index.ts';
import { paretoK } from '../../src/diagnostics/pareto.ts';
import { BINS, integrate, stoppingRule } from '../../src/diagnostics/path-integral.ts';
import { hostRandom } from '../../src/host-random.ts';
import { CURVE_SHAPE, curveTable } from '../../src/methods/path-sampling/axis.ts';
import { marginalWalk } from '../../src/methods/path-sampling/marginal-walk.ts';
import { axisParameter } from '../../src/methods/path-sampling/parameter.ts';
import { smoothStep, stepTemperature, temperingWalk } from '../../src/methods/path-sampling/tempering-walk.ts';
import { identityCoordinates } from '../../src/references/coordinates.ts';
import { standardNormalReference } from '../../src/references/reference.ts';
import { largestDrift, overlapping, SOUND } from '../support/invariance.js';
import { drift, mean, scanOnce, walkOf } from '../support/walks.js';

const COPIES = 40_000;
const SHARE_ERROR = 0.42 / Math.sqrt(COPIES);
const target = defineTarget({ dim: 1, logDensity: (x) => x.sub(2).square().sum().mul(-2) });
const logZ = (p) => -Math.log(1 + 3 * p) / 2 + (32 * p * p) / (1 + 3 * p) - 8 * p + (p / 2) * Math.log(2 * Math.PI);
const powerAt = (a) => smoothStep(Math.min(Math.max((Math.min(a, 2 - a) - 0.1) / 0.7, 0), 1));
const powers = Float64Array.from({ length: BINS + 1 }, (_, knot) => smoothStep(knot / BINS));

const random = hostRandom(1, 'pairs');
const states = Array.from({ length: COPIES }, () => {
  const a = 2 * random.uniform();
  const precision = 1 + 3 * powerAt(a);
  return { a, z: (8 * powerAt(a)) / precision + random.normal() / Math.sqrt(precision), held: 0, heading: 0 };
});
const sharesOf = (after) => {
  const reached = after.map(({ a }) => powerAt(a[0]));
  return { atTarget: mean(reached.map((power) => Number(power === 1))), power: mean(reached) };
};

let device;
beforeAll(async () => {
  device = await openWasm({ precision: 'f32', threads: 1 });
});
afterAll(() => device.dispose());

test.each([
  ['as it is', 1, 1, 0.2],
  ['with the wrong sign of log c', -1, 1, 0.261],
  ['with no log c', 0, 1, 0.238],
  ['with the exponents exchanged', 1, -1, 0.144],
])('a step of the temperature %s', async (_, signOfLogC, signOfV, share) => {
  const walk = walkOf({}, { a: [], z: [1] }, (_item, { a, z }, stream) => {
    const v = target
      .logDensity(z)
      .add(z.square().sum().mul(0.5))
      .add(Math.log(2 * Math.PI) / 2);
    const table = (knots) => constant(curveTable(knots), CURVE_SHAPE);
    const tables = { powers: table(powers), logC: table(powers.map(logZ)).mul(signOfLogC), stride: tf.scalar(0.5) };
    return stepTemperature(tables, a, v.mul(signOfV), stream);
  });
  const { after, counters } = await scanOnce(device, walk, states);
  expect(Math.abs(sharesOf(after).atTarget - share)).toBeLessThan(4 * SHARE_ERROR);
  if (share === 0.2) expect(Math.abs(counters.chance[0] / COPIES - 0.678)).toBeLessThan(4 * SHARE_ERROR);
});

test('a whole scan is exact, its draws are the target’s, and their integral is log z', async () => {
  const design = {
    path: { coordinates: identityCoordinates(1), reference: standardNormalReference(1), varianceRatio: 1 },
    powers,
    logC: powers.map(logZ),
    tunings: new Array(BINS + 2).fill({ stepSize: 0.5, duration: 1.5, scales: [1] }),
    stride: 0.5,
  };
  const { after, counters } = await scanOnce(device, temperingWalk(target, design), states);
  const { atTarget, power } = sharesOf(after);
  expect(Math.abs(atTarget - 0.2)).toBeLessThan(4 * SHARE_ERROR);
  expect(Math.abs(power - 0.55)).toBeLessThan(4 * SHARE_ERROR);
  const [before, moved] = [states.map(({ z }) => z), after.map(({ z }) => z[0])];
  expect(drift(before, moved)).toBeLessThan(SOUND);
  const curve = integrate(counters, new Float64Array(BINS + 1));
  expect(Math.abs(curve[BINS] - 0.22579)).toBeLessThan(0.03);
  expect(Math.abs(curve[BINS / 2] - logZ(0.5))).toBeLessThan(0.03);
  // The twin integrates V over a, with no slope of the link.
  const rises = counters.rises.map((rise, bin) => rise / (BINS * (powers[bin] - powers[bin - 1])));
  expect(Math.abs(integrate({ ...counters, rises }, curve)[BINS] - 0.22579)).toBeGreaterThan(0.1);
});

test('a scan along a parameter keeps the target over its bias, and not the target times it', async () => {
  const [{ weights, means, sds }, low, width] = [overlapping.mixture, -2, 0.04];
  const logCAt = (t) => 1.5 * Math.sin(Math.min(Math.max(t, -2), 2) + 2) ** 2;
  const points = [];
  while (points.length < COPIES / 4) {
    const k = Number(random.uniform() > weights[0]);
    const x = means[k].map((centre, i) => centre + sds[k][i] * random.normal());
    if (Math.log(random.uniform()) < -logCAt(x[0])) points.push(x);
  }
  const start = points.map((x, i) => ({ x, direction: i % 2 ? 1 : -1, heading: 0, gradient: 0 }));
  async function driftWith(sign) {
    const logC = Float64Array.from({ length: BINS + 1 }, (_, knot) => sign * logCAt(low + knot * width));
    const scales = Array.from({ length: BINS + 2 }, (_, bin) => [1, 0.3 + bin / BINS]);
    const design = { axis: 0, low, width, logC, scales, stepSize: 0.5, duration: 2, stride: 0.6, marks: [10, 90] };
    const { after } = await scanOnce(device, marginalWalk(overlapping, design), start);
    return largestDrift(
      points,
      after.map(({ x }) => x),
    );
  }
  expect(await driftWith(1)).toBeLessThan(SOUND);
  expect(await driftWith(-1)).toBeGreaterThan(SOUND);
});

test.each([0.2, 0.9])('the Pareto k of ratios whose tail has shape %f', (shape) => {
  const logRatios = Array.from({ length: 20_000 }, () => -shape * Math.log(random.uniform()));
  expect(Math.abs(paretoK(logRatios) - shape)).toBeLessThan((4 * (1 + shape)) / Math.sqrt(3 * Math.sqrt(20_000)));
});

test('the stopping rule is met by a nearly flat path, and not by a tilted one', () => {
  const tilted = (span) => Float64Array.from({ length: BINS + 1 }, (_, knot) => (span * knot) / BINS);
  const visits = (span) => Float64Array.from({ length: BINS + 2 }, (_, bin) => 1000 * Math.exp((-span * bin) / BINS));
  expect([0.3, 6].map((span) => stoppingRule(tilted(span), visits(span)).isMet)).toEqual([true, false]);
});

test('only a parameter that follows one coordinate can be flattened', () => {
  const model = defineTarget({ parameters: { p: simplex(3), m: real() }, logLikelihood: ({ m }) => m.square().neg() });
  expect(axisParameter(model, 'm').axis).toBe(2);
  expect(() => axisParameter(model, 'p[2]')).toThrow(/one coordinate alone/);
  expect(() => axisParameter(model, 'tau')).toThrow(/it has p\[1\], p\[2\], p\[3\], m/);
});
