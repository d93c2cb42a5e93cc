// Distribution functions, and the logarithms that users write, far into the tails.
import { readFileSync } from 'node:fs';
import * as tf from '@tensorflow/tfjs';
import * as gept from 'gept';
import { expect, test } from 'vitest';
import { eachBackend } from '../../support/backends.js';
import { finiteDifferences, gradientAt, onDevice, valuesAt, valuesOf } from '../support.js';

const { erfc, normal } = gept;

/** Rows of the arguments, the value, and the logs of its two tails by mpmath at 400 digits. */
const KNOWN = JSON.parse(readFileSync(new URL('../../fixtures/log-cdfs.json', import.meta.url), 'utf8'));
const DISCRETE = /^(bernoulli|binomial|poisson|negativeBinomial)/;

const tailsOf = (name) => (row) => {
  const given = row.unstack();
  const distribution = { ...gept }[name](...given.slice(0, -1));
  return tf.stack([distribution.logCdf(given.at(-1)), distribution.logCcdf(given.at(-1))]);
};

test.each(Object.keys(KNOWN))('the tails of %s have their known logs, and true gradients', (name) => {
  for (const row of KNOWN[name]) {
    const point = row.slice(0, -2);
    const found = valuesAt(tailsOf(name), point);
    for (const [side, known] of row.slice(-2).entries()) {
      expect(Math.abs(found[side] - known), `${row}`).toBeLessThanOrEqual(1e-9 * Math.abs(known));
    }
    // Each argument that is not a count is varied in proportion to its size.
    const varies = point.map((_, i) =>
      Number(!DISCRETE.test(name) || (i < point.length - 1 && (name !== 'binomial' || i > 0))),
    );
    const smaller = row.at(-2) < row.at(-1) ? 0 : 1;
    const tail = (u) => tailsOf(name)(u.mul(varies).add(1).mul(point)).unstack()[smaller];
    const origin = point.map(() => 0);
    const slopes = finiteDifferences(tail, origin, 1e-6);
    for (const [i, slope] of gradientAt(tail, origin).entries()) {
      expect(Math.abs(slope - slopes[i]), `${row}`).toBeLessThan(1e-5 * (1 + Math.abs(slope)));
    }
  }
});

test('beyond the support, all the mass is on one side', () => {
  const beyond = (distribution, values) =>
    valuesOf(() => tf.concat([distribution.logCdf(values), distribution.logCcdf(values)]));
  const expected = [-Infinity, 0, 0, -Infinity];
  for (const [distribution, values] of [
    [normal(1, 2), [-Infinity, Infinity]],
    [gept.gamma(2, 1), [0, Infinity]],
    [gept.beta(2, 3), [0, 1]],
    [gept.beta(2, 3), [-1, 2]],
    [gept.uniform(3, 5), [2, 6]],
    [gept.binomial(4, 0.5), [-0.5, 4]],
    [gept.poisson(0), [-1, 0]],
  ]) {
    expect(beyond(distribution, values).map((value) => value + 0)).toEqual(expected);
  }
});

test('a continued fraction that has not converged gives NaN, not a wrong number', () => {
  expect(valuesOf(() => gept.gamma(1e9, 1).logCdf(1e9))).toEqual([Number.NaN]);
});

const logPhi = (z) => normal(0, 1).logCdf(z);

/** What a user writes, and the same from a function that is tested above, or in a form that cannot underflow. */
const IDIOMS = {
  '(1 + erf) / 2': [(x) => x.div(Math.SQRT2).erf().add(1).mul(0.5).log(), logPhi],
  '1 − (1 + erf) / 2': [(x) => tf.sub(1, x.div(Math.SQRT2).erf().add(1).div(2)).log(), (x) => logPhi(x.neg())],
  'log1p(−erf)': [(x) => x.erf().neg().log1p(), (x) => logPhi(x.mul(-Math.SQRT2)).add(Math.LN2)],
  erfc: [(x) => erfc(x).log(), (x) => logPhi(x.mul(-Math.SQRT2)).add(Math.LN2)],
  '1 − erfc / 2': [(x) => tf.sub(1, erfc(x).div(2)).log(), (x) => logPhi(x.mul(Math.SQRT2))],
  probit: [(x) => gept.bernoulli(x.div(Math.SQRT2).erf().add(1).div(2)).logProb(0), (x) => logPhi(x.neg())],
  '1 − sigmoid': [(x) => tf.sub(1, x.sigmoid()).log(), (x) => x.softplus().neg()],
  '1 + tanh': [(x) => x.tanh().add(1).log(), (x) => tf.sub(Math.LN2, x.mul(-2).softplus())],
  '1 + exp': [(x) => x.exp().add(1).log(), (x) => x.softplus()],
  '1 − exp': [
    (x) => tf.sub(1, x.softplus().add(1e-20).neg().exp()).log(),
    (x) => x.softplus().add(1e-20).neg().expm1().neg().log(),
  ],
  softmax: [(x) => tf.stack([x, x.neg()]).softmax().log().unstack()[0], (x) => x.mul(-2).softplus().neg()],
  mixture: [(x) => x.exp().mul(0.3).add(x.mul(2).exp().mul(0.3)).log(), (x) => x.add(x.softplus()).add(Math.log(0.3))],
  'sum of exps': [
    (x) =>
      tf
        .stack([x.exp(), x.mul(2).exp()])
        .sum()
        .log(),
    (x) => x.add(x.softplus()),
  ],
  'counts of 0': [
    (x) =>
      tf
        .stack([x.relu(), x.abs().add(1)])
        .log()
        .mul([0, 2])
        .sum(),
    (x) => x.abs().log1p().mul(2),
  ],
};
const POINTS = [-900, -40, -7, -0.5, 0.25, 3, 8, 40, 900];

eachBackend((_, open) => {
  test('logarithms as users write them keep their values and gradients in float32', async () => {
    const all = (side) => (x) =>
      tf.stack(Object.values(IDIOMS).flatMap((pair) => [pair[side](x.sum()), gept.grad(pair[side])(x.sum())]));
    const found = await onDevice(
      await open(),
      all(0),
      POINTS.map((x) => [x]),
    );
    for (const [row, x] of POINTS.entries()) {
      for (const [i, known] of valuesAt(all(1), [x]).entries()) {
        const what = `${Object.keys(IDIOMS)[i >> 1]} at ${x}`;
        expect(Math.abs(found[row][i] - known), what).toBeLessThan(2e-5 * (1 + Math.abs(known)));
      }
    }
  });

  test.each(['normal', 'studentT', 'gamma', 'negativeBinomial2'])('the tails of %s hold in float32', async (name) => {
    const found = await onDevice(
      await open(),
      tailsOf(name),
      KNOWN[name].map((row) => row.slice(0, -2)),
    );
    for (const [i, row] of KNOWN[name].entries()) {
      for (const [side, known] of row.slice(-2).entries()) {
        expect(Math.abs(found[i][side] - known), `${row}`).toBeLessThan(2e-4 * (1 + Math.abs(known)));
      }
    }
  });
});
