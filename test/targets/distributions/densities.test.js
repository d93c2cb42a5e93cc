import { describe, expect, test } from 'vitest';
import { tf } from '../../../src/compiler/index.ts';
import { InputError } from '../../../src/errors.ts';
import * as gept from '../../../src/targets/index.ts';
import { finiteDifferences, gradientAt, valuesAt, valuesOf } from '../support.js';

const { bernoulli, beta, binomial, constant, dirichlet, exponential, gamma, logNormal, multivariateNormal } = gept;
const { negativeBinomial, negativeBinomial2, normal, poisson, studentT, uniform } = gept;
const families = { ...gept };
const { exp, log, PI, sqrt } = Math;

const logProb = (distribution, x) => valuesOf(() => distribution.logProb(x));

// Name, arguments, a value, and the density or mass there in closed form.
const CASES = [
  ['normal', [0.1, 2], 1.1, exp(-1 / 8) / (2 * sqrt(2 * PI))],
  ['halfNormal', [2], 1, exp(-1 / 8) / sqrt(2 * PI)],
  ['logNormal', [0.5, 2], exp(1.5), exp(-1 / 8 - 1.5) / (2 * sqrt(2 * PI))],
  ['studentT', [3, 1, 2], 3, (6 * sqrt(3)) / (PI * 16) / 2],
  ['cauchy', [1, 2], 5, 1 / (10 * PI)],
  ['halfCauchy', [2], 4, 1 / (5 * PI)],
  ['exponential', [3], 0.1, 3 * exp(-0.3)],
  ['gamma', [3, 2], 1.5, (8 * 1.5 ** 2 * exp(-3)) / 2],
  ['beta', [2, 3], 0.1, 12 * 0.1 * 0.81],
  ['uniform', [-1, 3], 0.1, 1 / 4],
  ['bernoulli', [0.3], 0, 0.7],
  ['binomial', [5, 0.3], 2, 10 * 0.09 * 0.343],
  ['poisson', [2.5], 3, (2.5 ** 3 * exp(-2.5)) / 6],
  ['negativeBinomial', [3, 2], 2, 6 * (2 / 3) ** 3 * (1 / 3) ** 2],
  ['negativeBinomial2', [1.5, 3], 2, 6 * (2 / 3) ** 3 * (1 / 3) ** 2],
];

describe.each(CASES)('%s', (name, args, x, density) => {
  const traced = (point) => families[name](...point.unstack()).logProb(x);

  test('equals its closed form in float64, with constant and with traced arguments', () => {
    expect(logProb(families[name](...args), x)[0]).toBeCloseTo(log(density), 12);
    expect(valuesAt(traced, args)[0]).toBeCloseTo(log(density), 12);
  });

  test('has the derivatives of its values', () => {
    const fixed = name === 'binomial' ? args.slice(0, 1) : [];
    const fn = (point) => families[name](...fixed, ...point.unstack()).logProb(x);
    const free = args.slice(fixed.length);
    for (const [i, slope] of finiteDifferences(fn, free).entries())
      expect(gradientAt(fn, free)[i]).toBeCloseTo(slope, 6);
  });

  test('passes on a NaN that arises while running', () => {
    expect(valuesAt((point) => families[name](...args).logProb(point), [Number.NaN])).toEqual([Number.NaN]);
  });
});

test.each([
  ['binomial', binomial(40, 0.3)],
  ['poisson', poisson(7)],
  ['negativeBinomial', negativeBinomial(0.4, 0.5)],
  ['negativeBinomial2, by the series for a large phi', negativeBinomial2(9, 16.5)],
])('%s sums to 1', (_, distribution) => {
  const masses = logProb(distribution, [...new Array(200).keys()]).map(exp);
  expect(masses.reduce((a, b) => a + b)).toBeCloseTo(1, 11);
});

test('is −∞ outside the support, and right on its edge', () => {
  const cases = [
    [gamma(1, 2), [-1, 0, Infinity], [-Infinity, log(2), -Infinity]],
    [gamma([0.5, 2], 1), 0, [Infinity, -Infinity]],
    [beta(1, 3), [-0.1, 0, 1, 1.1], [-Infinity, log(3), -Infinity, -Infinity]],
    [logNormal(0, 1), [-1, 0], [-Infinity, -Infinity]],
    [exponential(2), [-1e-9, 0], [-Infinity, log(2)]],
    [uniform(0, 2), [-1, 0, 2, 3], [-Infinity, -log(2), -log(2), -Infinity]],
    [bernoulli([0, 0, 1, 1, 0.5, 0.5]), [0, 1, 0, 1, 2, 0.5], [0, -Infinity, -Infinity, 0, -Infinity, -Infinity]],
    [binomial(3, [0, 1, 0.5, 0.5]), [0, 3, 4, -1], [0, 0, -Infinity, -Infinity]],
    [poisson([0, 0, 1]), [0, 1, 1.5], [0, -Infinity, -Infinity]],
    [
      dirichlet([1, 2]),
      [
        [0, 1],
        [0.5, 0.6],
        [-0.5, 1.5],
      ],
      [log(2), -Infinity, -Infinity],
    ],
  ];
  for (const [distribution, x, expected] of cases) {
    expect(logProb(distribution, x)).toEqual(expected.map((value) => expect.closeTo(value, 12)));
  }
});

test('an edge, or a term outside its support, leaves derivatives finite', () => {
  expect(gradientAt((p) => bernoulli(p).logProb([1, 0]).sum(), [1, 0])).toEqual([1, -1]);
  const mixed = (mu) => tf.concat([logNormal(mu, 1).logProb(-1), normal(mu, 1).logProb(-1)]).logSumExp();
  expect(gradientAt(mixed, [1])[0]).toBeCloseTo(-2, 12);
});

test('an invalid traced argument gives NaN, never a finite number', () => {
  expect(valuesAt((p) => bernoulli(p).logProb(1), [1.5])).toEqual([Number.NaN]);
  expect(valuesAt((shape) => gamma(shape, 1).logProb(1), [-0.5])).toEqual([Number.NaN]);
  expect(valuesAt((alpha) => dirichlet(alpha).logProb([0.5, 0.5]), [-0.5, 2])).toEqual([Number.NaN]);
});

test('works from the logit or log rate where the argument was made from one', () => {
  expect(valuesAt((eta) => bernoulli(eta.sigmoid()).logProb([0, 1]), [800, -900])).toEqual([-800, -900]);
  expect(
    gradientAt(
      (eta) =>
        bernoulli(eta.sigmoid().gather([1, 0]))
          .logProb([1, 0])
          .sum(),
      [800, -900],
    ),
  ).toEqual([-1, 1]);
  expect(valuesAt((eta) => binomial(2, eta.sigmoid()).logProb(0), [800])[0]).toBeCloseTo(-1600, 9);
  expect(valuesAt((eta) => poisson(eta.exp().mul(2)).logProb(1), [-800])[0]).toBeCloseTo(-800 + log(2), 9);
});

test('reaches its limit as a shape grows, without cancelling', () => {
  expect(logProb(negativeBinomial2(3, 1e14), 5)[0]).toBeCloseTo(logProb(poisson(3), 5)[0], 9);
  expect(logProb(studentT(1e14, 0, 1), 2)[0]).toBeCloseTo(logProb(normal(0, 1), 2)[0], 9);
});

test('a huge shape gives the height of the normal limit at the mean, and never more', () => {
  for (const size of [1e8, 1e17, 1e30, 1e80]) {
    const heights = [
      [(s) => gamma(s, s.div(3.7)).logProb(3.7), 3.7 ** 2],
      [(s) => beta(s.mul(0.3), s.mul(0.7)).logProb(0.3), 0.21],
      [(s) => dirichlet(s.mul([0.3, 0.7])).logProb([0.3, 0.7]), 0.21],
    ];
    for (const [fn, variance] of heights) {
      const excess = valuesAt(fn, [size])[0] + 0.5 * log((2 * PI * variance) / size);
      expect(size > 1e8 ? excess : Math.abs(excess)).toBeLessThan(1e-5);
    }
  }
});

test('traced shapes give what constant ones do, on the edges too', () => {
  const x = [0, 0.2, 1];
  for (const [a, b] of [
    [1, 3],
    [0.4, 1],
    [30, 50],
  ]) {
    const close = (distribution, values) => logProb(distribution, values).map((value) => expect.closeTo(value, 10));
    const pairs = x.map((p) => [p, 1 - p]);
    expect(valuesAt((s) => gamma(...s.unstack()).logProb(x), [a, b])).toEqual(close(gamma(a, b), x));
    expect(valuesAt((s) => beta(...s.unstack()).logProb(x), [a, b])).toEqual(close(beta(a, b), x));
    expect(valuesAt((s) => dirichlet(s).logProb(pairs), [a, b])).toEqual(close(beta(a, b), x));
  }
});

test('the distributions of vectors give one number for each vector', () => {
  const points = [
    [0.2, 0.3, 0.5],
    [0.1, 0.1, 0.8],
  ];
  const densities = points.map(([, b, c]) => expect.closeTo(log(60 * b * c ** 2), 12));
  expect(logProb(dirichlet([1, 2, 3]), points)).toEqual(densities);
  const gaussian = multivariateNormal(
    [1, -1],
    [
      [2, 1],
      [1, 3],
    ],
  );
  const closed = ([a, b]) =>
    -log(2 * PI * sqrt(5)) - (3 * (a - 1) ** 2 - 2 * (a - 1) * (b + 1) + 2 * (b + 1) ** 2) / 10;
  const pairs = [
    [0.1, 0.2],
    [3, -4],
    [1, 1],
  ];
  expect(logProb(gaussian, pairs)).toEqual(pairs.map((pair) => expect.closeTo(closed(pair), 12)));
});

test('takes arrays of tensors, typed arrays, truth values and ordinary tensors', () => {
  const expected = logProb(bernoulli([0.25, 0.5]), [1, 0]);
  expect(logProb(bernoulli([constant(0.25), 0.5]), [true, false])).toEqual(expected);
  expect(logProb(bernoulli(Float64Array.of(0.25, 0.5)), tf.tensor([1, 0], [2], 'int32'))).toEqual(expected);
  expect(normal(0, 1).logProb([0, 0]).sum().arraySync()).toBeCloseTo(-log(2 * PI), 5);
});

test.each([
  [() => normal(0, -1), /sd of normal\(mean, sd\) must be positive and finite, but is -1/],
  [() => normal(0, [1, 0]), /but is 0 at element \[2\]/],
  [() => normal(Infinity, 1), /must be finite/],
  [() => normal(0), /sd of normal.*but is undefined/],
  [() => gept.halfCauchy(0, 5), /halfCauchy\(scale\) was given too many arguments/],
  [() => normal(0, 1, { size: 3 }), /no option "size"/],
  [() => normal(0, 1, { shape: [undefined] }), /whole number/],
  [() => normal([0, 1], 1, { shape: [3] }), /does not fit \[3\]/],
  [() => uniform(2, 1), /low < high/],
  [() => binomial(0.3, 10), /n of binomial\(n, p\) must be a whole number/],
  [() => normal(0, 1).logProb([1, null]), /missing or NaN at element \[2\]/],
  [() => normal(0, 1).logProb([1, '2']), /the text "2" at element \[2\]/],
  [() => normal(0, 1).logProb([[1, 2], [3]]), /different lengths/],
  [() => normal([[1], [2]], 1).logProb([1, 2]), /would pair every element with every other/],
  [() => normal([1, 2], 1).logProb([1, 2, 3]), /the value \[3\], mean \[2\]/],
  [() => dirichlet(1), /must be a vector/],
  [
    () =>
      multivariateNormal(0, [
        [1, 0],
        [0.5, 1],
      ]),
    /not symmetric/,
  ],
  [
    () =>
      multivariateNormal(0, [
        [1, 2],
        [2, 1],
      ]),
    /not positive definite/,
  ],
  [
    () =>
      multivariateNormal(0, [
        [1, 0],
        [0, 1],
      ]).logProb([[1], [2]]),
    /vectors of length 2/,
  ],
])('refuses a mistake: %s', (mistake, message) => {
  expect(mistake).toThrow(InputError);
  expect(mistake).toThrow(message);
});
