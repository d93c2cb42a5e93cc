// Vectorised black boxes, the user's gradient, and the count of evaluations.
import { defineBlackBox, logNormal, normal, sample, simplex } from 'gept';
import { expect, test } from 'vitest';
import { codesOf } from '../../support/black-boxes.js';

const SHORT = { seed: 1, scans: 20, set: { warmup: 0.05 } };
const logDensity = ([a, b]) => -0.5 * (a * a + 4 * (b - a) ** 2);
const gradient = ([a, b]) => [4 * (b - a) - a, 4 * (a - b)];

test('batches hold the points of every copy and level, change no draw, and are counted', async () => {
  const sizes = [];
  const many = (points) => {
    sizes.push(points.length);
    return Float64Array.from(points, logDensity);
  };
  const single = await sample(defineBlackBox({ dim: 2, logDensity }), SHORT);
  const batched = await sample(defineBlackBox({ dim: 2, logDensity: many, vectorised: true }), SHORT);
  expect(batched.draws).toEqual(single.draws);
  const { evaluations, copies, chains } = batched.summary;
  expect(evaluations).toEqual({ density: sizes.reduce((a, b) => a + b), gradient: 0 });
  expect(single.summary.evaluations).toEqual(evaluations);
  expect(Math.max(...sizes.slice(-20))).toBeGreaterThanOrEqual(copies * (chains - 1));
});

test('a gradient is used, and counted', async () => {
  let calls = 0;
  const counted = (x) => {
    calls++;
    return gradient(x);
  };
  const { summary } = await sample(defineBlackBox({ dim: 2, logDensity, gradient: counted }), SHORT);
  expect(calls).toBeGreaterThan(0);
  expect(summary.evaluations.gradient).toBe(calls);
  expect(codesOf(summary)).not.toContain('wrong-gradient');
});

test('a wrong gradient is reported', async () => {
  const wrong = ([a, b]) => [4 * (b - a) - a, 2 * (a - b)];
  const { summary } = await sample(defineBlackBox({ dim: 2, logDensity, gradient: wrong }), SHORT);
  expect(codesOf(summary)).toContain('wrong-gradient');
});

test.each([false, true])('a gradient is carried through transforms and priors (vectorised: %s)', async (vectorised) => {
  const each = (fn) => (vectorised ? (points) => points.map(fn) : fn);
  const target = defineBlackBox({
    parameters: { mu: normal(1, 2), sigma: logNormal(0, 1), w: simplex(3) },
    logLikelihood: each(({ mu, sigma, w }) => -((mu / sigma) ** 2) + 3 * Math.log(w[2])),
    gradient: each(({ mu, sigma, w }) => ({
      mu: (-2 * mu) / sigma ** 2,
      sigma: (2 * mu ** 2) / sigma ** 3,
      w: [0, 0, 3 / w[2]],
    })),
    vectorised,
  });
  const x = [0.3, -0.4, 0.7, -1.1];
  const at = async (point) => target.logPrior(point) + (await target.logLikelihood(point));
  for (const [i, slope] of (await target.gradient(x)).entries()) {
    expect(slope).toBeCloseTo(((await at(x.with(i, x[i] + 1e-6))) - (await at(x.with(i, x[i] - 1e-6)))) / 2e-6, 6);
  }
});

test.each([
  [() => 0, /logDensity must return an array, but returned 0 at x\[1\] = 1 and 2 other points/],
  [() => [0], /returned 1 results for 3 points/],
  [(points) => points.map(([x]) => (x === 2 ? null : 0)), /must return a number, but returned null at x\[1\] = 2;/],
  [(points) => points.map(([x]) => (x === 3 ? x.no.such : 0)), /logDensity failed at x\[1\] = 3, where it threw/],
])('a fault in a batch names its point: %#', async (faulty, message) => {
  const { logLikelihood } = defineBlackBox({ dim: 1, logDensity: faulty, vectorised: true });
  await expect(Promise.all([[1], [2], [3]].map((x) => logLikelihood(x)))).rejects.toThrow(message);
});
