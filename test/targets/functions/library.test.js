// The library's distributions and special functions against mpmath (scripts/record-library.py), and its transforms.
import { readFileSync } from 'node:fs';
import * as gept from 'gept';
import { determinant, Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { constant, nodeOf, tensorOf, tf } from '../../../src/compiler/index.ts';
import { stanElementwise } from '../../../src/targets/functions/stan-names.ts';
import { affineTransform, boundedTransform, stanTransforms } from '../../../src/targets/transforms/index.ts';
import { eachBackend } from '../../support/backends.js';
import { finiteDifferences, gradientAt, onDevice, valuesAt, valuesOf } from '../support.js';

const KNOWN = JSON.parse(readFileSync(new URL('../../fixtures/library.json', import.meta.url), 'utf8'));

const ofDistribution = (name) => (point) => {
  const given = point.unstack();
  // Its distribution function needs the number of trials as data.
  if (name === 'betaBinomial') given[0] = 40;
  const distribution = { ...gept }[name](...given.slice(0, -1));
  return tf.stack(['logProb', 'logCdf', 'logCcdf'].map((method) => distribution[method](given.at(-1))));
};

const ofFunction = (name) => (point) => tensorOf(stanElementwise[name](...point.unstack().map(nodeOf))).reshape([1]);

const casesOf = (table, fnOf, results) =>
  Object.entries(table).map(([name, rows]) => ({
    name,
    fn: fnOf(name),
    points: rows.map((row) => row.slice(0, -results)),
    known: rows.map((row) => row.slice(-results)),
  }));

const CASES = [...casesOf(KNOWN.distributions, ofDistribution, 3), ...casesOf(KNOWN.functions, ofFunction, 1)];

test.each(CASES)('$name has its known values, and finite gradients', ({ fn, points, known }) => {
  for (const [row, point] of points.entries()) {
    for (const [i, found] of valuesAt(fn, point).entries()) {
      expect(Math.abs(found - known[row][i]), `${point}: ${i}`).toBeLessThanOrEqual(1e-9 * Math.abs(known[row][i]));
    }
    expect(gradientAt((x) => fn(x).sum(), point).every(Number.isFinite), `${point}`).toBe(true);
  }
});

eachBackend(
  (_, open) =>
    test('float32 keeps three or four digits of them', async () => {
      const device = await open();
      for (const { name, fn, points, known } of CASES) {
        for (const [row, values] of (await onDevice(device, fn, points)).entries()) {
          const error = Math.max(
            ...values.map((found, i) => Math.abs(found - known[row][i]) / (1 + Math.abs(known[row][i]))),
          );
          expect.soft(error, `${name}(${points[row]})`).toBeLessThan(2e-4);
        }
      }
    }),
  ['native'],
);

const node = (values) => nodeOf(constant(values));
const below = (n, strictly) => [...Array(n * n).keys()].filter((at) => (at % n) + strictly <= Math.floor(at / n));

/** With the elements of the value that determine the rest. */
const TRANSFORMS = [
  [
    'mixed bounds',
    boundedTransform([4], node([-Infinity, 1, 2, -Infinity]), node([3, Infinity, 5, Infinity])),
    [0, 1, 2, 3],
  ],
  ['offset and multiplier', affineTransform([2], node(1), node(3)), [0, 1]],
  ['positive_ordered', stanTransforms.positive_ordered([3]), [0, 1, 2]],
  ['simplex', stanTransforms.simplex([2, 3]), [0, 1, 3, 4]],
  ['column_stochastic_matrix', stanTransforms.column_stochastic_matrix([3, 2]), [0, 1, 2, 3]],
  ['cholesky_factor_corr', stanTransforms.cholesky_factor_corr([4, 4]), below(4, 1)],
  ['corr_matrix', stanTransforms.corr_matrix([4, 4]), below(4, 1)],
  ['cholesky_factor_cov', stanTransforms.cholesky_factor_cov([3, 2]), [0, 2, 3, 4, 5]],
  ['cov_matrix', stanTransforms.cov_matrix([2, 2, 2]), [0, 2, 3, 4, 6, 7]],
  ['sum_to_zero_vector', stanTransforms.sum_to_zero_vector([2, 4])],
  ['sum_to_zero_matrix', stanTransforms.sum_to_zero_matrix([3, 4])],
];

test.each(TRANSFORMS)('the transform for %s has its inverse and its Jacobian', (_, transform, free) => {
  const at = (u) => transform.constrain(nodeOf(u.reshape(transform.freeShape)));
  const u = Array.from({ length: transform.freeShape.reduce((a, b) => a * b) }, (_, i) => Math.cos(i * i + 2));
  const value = valuesAt((x) => tensorOf(at(x).value), u);
  const back = valuesAt((x) => tensorOf(transform.unconstrain(nodeOf(x.reshape(transform.shape)))), value);
  for (const [i, found] of back.entries()) expect(found).toBeCloseTo(u[i], 10);
  const slopes = new Matrix(
    (free ?? [...value.keys()]).map((i) => gradientAt((x) => tensorOf(at(x).value).flatten().gather([i]), u)),
  );
  const logVolume = Math.log(determinant(slopes.transpose().mmul(slopes))) / 2;
  expect(valuesAt((x) => tensorOf(at(x).logJacobian).sum(), u)[0]).toBeCloseTo(logVolume, 9);
});

const symmetric = (x) => {
  const square = x.reshape([Math.sqrt(x.size), -1]);
  return square.add(square.transpose());
};

test.each([1, 2, 5, 12])('the eigenvectors of a symmetric matrix of order %i rebuild it', (n) => {
  const entries = Array.from({ length: n * n }, (_, i) => 1e3 * Math.sin(i * i + 1));
  const residuals = (x) => {
    const { values, vectors } = gept.symmetricEigen(symmetric(x));
    const rebuilt = vectors.mul(values).matMul(vectors, false, true);
    const falls = values
      .slice(0, n - 1)
      .sub(values.slice(1, n - 1))
      .relu();
    return tf.concat([
      rebuilt.sub(symmetric(x)).flatten().div(1e3),
      vectors.matMul(vectors, true).sub(tf.eye(n)).flatten(),
      falls,
    ]);
  };
  expect(Math.max(...valuesAt(residuals, entries).map(Math.abs))).toBeLessThan(1e-13);
});

test('an eigendecomposition has true gradients, and equal eigenvalues give no NaN', () => {
  const score = (x) => {
    const { values, vectors } = gept.symmetricEigen(symmetric(x));
    return vectors
      .square()
      .matMul(values.exp().reshape([3, 1]))
      .flatten()
      .dot([1, 2, 4]);
  };
  const point = [0.3, -0.2, 0.5, 0.1, 0.9, -0.4, 0.2, 0.6, -0.7];
  const slopes = finiteDifferences(score, point);
  for (const [i, slope] of gradientAt(score, point).entries()) expect(slope).toBeCloseTo(slopes[i], 6);
  const sumOfSquares = (x) => gept.symmetricEigen(symmetric(x)).values.square().sum();
  expect(gradientAt(sumOfSquares, [1, 0, 0, 1]).map((slope) => slope + 0)).toEqual([8, 0, 0, 8]);
});

test('the exponential of a generator of rotations is a rotation', () => {
  const found = valuesAt(
    (t) =>
      gept.matrixExp(
        t.mul([
          [0, -1],
          [1, 0],
        ]),
      ),
    [40],
  );
  for (const [i, known] of [Math.cos(40), -Math.sin(40), Math.sin(40), Math.cos(40)].entries())
    expect(found[i]).toBeCloseTo(known, 12);
});

test('a scan gives every step in the order of its sequence, with gradients', () => {
  const running = (x, reverse) =>
    gept.scan((total, entry) => total.mul(2).add(entry), constant(0), x, { reverse, history: true });
  expect(valuesAt((x) => running(x, false), [1, 2, 3])).toEqual([1, 4, 11]);
  expect(valuesAt((x) => running(x, true), [1, 2, 3])).toEqual([17, 8, 3]);
  expect(gradientAt((x) => running(x, false).sum(), [1, 2, 3])).toEqual([7, 3, 1]);
});

test('work on data alone leaves a constant', () => {
  const matrix = [
    [2, 1],
    [1, 3],
  ];
  const results = [
    gept.studentT(3, 0, 2).logCcdf(1),
    gept.symmetricEigen(matrix).vectors,
    gept.matrixExp(matrix),
    gept.truncated(gept.gamma(2, 1), 1, 3).logProb(2),
  ];
  expect(results.map((result) => nodeOf(result).op)).toEqual(results.map(() => 'constant'));
});

test('a truncated distribution is normalised on its interval, however far out', () => {
  const far = gept.truncated(gept.exponential(2), 500, 501);
  const [inside, outside, lower] = valuesOf(() => tf.stack([far.logProb(500.5), far.logProb(499), far.logCdf(500.5)]));
  expect(inside).toBeCloseTo(Math.log(2) - 1 - Math.log(-Math.expm1(-2)), 10);
  expect(outside).toBe(-Infinity);
  expect(lower).toBeCloseTo(Math.log(Math.expm1(-1) / Math.expm1(-2)), 10);
  const masses = valuesOf(() => gept.truncated(gept.poisson(3), 1, 3).logProb([0, 1, 2, 3, 4]).exp());
  for (const [k, mass] of [0, 1 / 4, 3 / 8, 3 / 8, 0].entries()) expect(masses[k]).toBeCloseTo(mass, 12);
});

const withPrior = (prior) => () => gept.defineTarget({ parameters: { x: prior }, logLikelihood: ({ x }) => x.sum() });

test.each([
  [() => gept.truncated(gept.normal(0, 1), 2, 1), /an interval that holds some/],
  [() => gept.truncated(gept.gamma(2, 1), -2, -1), /an interval that holds some/],
  [() => gept.truncated(gept.dirichlet([1, 1]), 0, 1), /has a logCdf, .* but got dirichlet/],
  [() => gept.truncated(gept.normal, 0, 1), /but got a function/],
  [() => gept.logUniform(0, 1), /low of logUniform\(low, high\) must be positive/],
  [() => gept.logUniform(3, 1), /needs low < high/],
  [() => gept.categorical([0.5, 0.6]), /sum to 1/],
  [() => gept.categorical([0.5, 0.5]).logCdf(1), /has no logCdf/],
  [() => gept.orderedLogistic(0, [1, 0]), /must be increasing/],
  [
    () =>
      gept.multiNormalCholesky(0, [
        [1, 0.5],
        [0.5, 1],
      ]),
    /zeros above its diagonal/,
  ],
  [
    () =>
      gept.multiNormal(
        [0, 0, 0],
        [
          [1, 0],
          [0, 1],
        ],
      ),
    /does not fit/,
  ],
  [
    () =>
      gept.wishart(1, [
        [1, 0],
        [0, 1],
      ]),
    /df > n − 1/,
  ],
  [() => gept.normalIdGlm([[1, 2, 3]], 0, [1, 2], 1).logProb([0]), /3 predictors, but beta has 2/],
  [() => gept.lkjCorr(2).logProb([1, 2]), /matrices of shape \[n, n\]/],
  [withPrior(gept.lkjCorrCholesky(2)), /needs \{ size \}, the order of the matrix/],
  [() => gept.symmetricEigen([[1, 2]]), /square matrix/],
])('refuses a mistake: %s', (mistake, message) => {
  expect(mistake).toThrow(gept.InputError);
  expect(mistake).toThrow(message);
});
