import * as gept from 'gept';
import { describe, expect, test } from 'vitest';
import { withFixed } from '../../src/targets/fix.ts';
import { startsOf } from '../../src/targets/starts.ts';
import { normals } from '../support/synthetic-runs.js';
import { finiteDifferences, gradientAt, valuesAt } from './support.js';

const { defineTarget, normal } = gept;

const KINDS = {
  real: gept.real({ shape: [2] }),
  positive: gept.halfNormal(2, { shape: [2, 2] }),
  interval: gept.uniform([-1, 2], 5),
  below: gept.interval(-Infinity, 3, { shape: [2] }),
  periodic: gept.periodic(0, [1, 360, 7]),
  ordered: gept.ordered(3),
  simplex: gept.dirichlet([1, 2, 3], { shape: [2] }),
  correlated: gept.multivariateNormal(0, [
    [1, 0.5],
    [0.5, 1],
  ]),
  transitions: gept.transitionMatrix(3),
  categories: gept.transitionMatrix(3, { categories: 2 }),
};

const modelOf = (a) =>
  defineTarget({ parameters: { a, b: normal(0, 1) }, logLikelihood: ({ a, b }) => a.sin().sum().mul(b) });
const pointOf = ({ dim }, seed) => Array.from({ length: dim }, normals(seed));
const byName = (target, x) => Object.fromEntries(valuesAt(target.report, x).map((v, i) => [target.names[i], v]));
const starts = (target, table) => startsOf(target, table, 'the table', () => {});
const close = (values) => values.map((value) => expect.closeTo(value, 6));

describe('starting points', () => {
  test.each(Object.keys(KINDS))('the values of a %s parameter lead back to themselves', (kind) => {
    const target = modelOf(KINDS[kind]);
    const point = byName(target, pointOf(target, kind));
    const [x] = starts(target, [point]);
    expect(valuesAt(target.report, [...x])).toEqual(close(Object.values(point)));
  });

  const target = modelOf(gept.positive({ shape: [2] }));

  test.each([
    ['columns', { 'a[1]': [1, 2], 'a[2]': [3, 4], b: [5, 6], lp: [0, 0] }],
    ["Stan's columns", { 'a.1': [1, 2], 'a.2': [3, 4], b: Float64Array.of(5, 6) }],
    [
      'a list of points',
      [
        { a: [1, 3], b: 5 },
        { a: [2, 4], b: 6 },
      ],
    ],
  ])('%s are read', (_, table) => {
    expect(starts(target, table).flatMap((x) => valuesAt(target.report, [...x]))).toEqual(close([1, 3, 5, 2, 4, 6]));
  });

  test.each([
    [{ a: [1, 2], B: 0 }, 'lacks b; it has a, B'],
    [{ a: [1, 2, 3], b: 0 }, 'gives 3 values of a'],
    [{ a: [1, 2], b: [0, 1] }, 'make them alike'],
    [{ a: [1, -2], b: 0 }, 'a[2] = -2, which is outside the support'],
    [{ a: [1, 2], b: Number.NaN }, 'has NaN for b'],
    [{ a: [1, 2], b: 1e200 }, 'log density of -Infinity'],
    [[], 'holds no points'],
    [[[1, 2, 3]], 'by parameter name'],
  ])('%j is refused', (table, words) => expect(() => starts(target, table)).toThrow(words));

  test('what is held fixed need not be given', () => {
    const [x] = starts(withFixed(target, { 'a[1]': 0, b: 1 }), { 'a[2]': Math.E });
    expect([...x]).toEqual(close([1]));
  });
});

describe('fixed values', () => {
  test.each(Object.keys(KINDS))('a whole %s parameter leaves the density of the rest, given it', (kind) => {
    const free = modelOf(KINDS[kind]);
    const a = valuesAt(free.report, pointOf(free, kind)).slice(0, -1);
    const target = withFixed(free, { a });
    const slope = a.reduce((sum, value) => sum + Math.sin(value), 0);
    expect(valuesAt(target.report, [0.7])).toEqual([...a, 0.7]);
    expect(valuesAt(target.logDensity, [0.7])).toEqual(close([0.7 * slope - 0.245 - Math.log(2 * Math.PI) / 2]));
  });

  test.each([
    ['gamma', (shape) => gept.gamma(0.5, 2, { shape })],
    ['beta', (shape) => gept.beta(0.5, 2, { shape })],
    ['periodic', (shape) => gept.periodic(0, 3, { shape })],
    ['positive', (shape) => gept.positive({ shape })],
  ])('one element of a %s array, held on the edge, leaves the model without it', (kind, make) => {
    const [target, smaller] = [withFixed(modelOf(make([3])), { 'a[2]': 0 }), modelOf(make([2]))];
    const x = pointOf(smaller, kind);
    expect(valuesAt(target.report, x)).toEqual(close(valuesAt(smaller.report, x).toSpliced(1, 0, 0)));
    expect(valuesAt(target.logDensity, x)).toEqual(close(valuesAt(smaller.logDensity, x)));
    expect(valuesAt(target.prior.logDensity, x)).toEqual(close(valuesAt(smaller.prior.logDensity, x)));
    expect(gradientAt(target.logDensity, x)).toEqual(close(finiteDifferences(smaller.logDensity, x)));
  });

  test('a coordinate of a plain density, compiled or not, can be held', () => {
    const compiled = withFixed(defineTarget({ dim: 2, logDensity: (x) => x.mul([1, 10]).sum() }), { 'x[1]': 3 });
    const box = withFixed(gept.defineBlackBox({ dim: 2, logDensity: (x) => x[0] + 10 * x[1] }), { 'x[1]': 3 });
    expect([valuesAt(compiled.logDensity, [2])[0], box.logPrior([2]) + box.logLikelihood([2])]).toEqual([23, 23]);
  });

  test.each([
    ['positive', { c: 1 }, 'names c, which is not a parameter; the parameters are a[1,1]'],
    ['positive', { 'a[3,1]': 1 }, 'not a parameter'],
    ['positive', { 'a[2, 1]': -1 }, 'outside its support'],
    ['positive', { a: [1, 2] }, 'gives a 2 values, but it has 4'],
    ['positive', { a: 1, b: 1 }, 'nothing is left to sample'],
    ['simplex', { a: 0.5 }, 'outside its support'],
    ['ordered', { a: [1, 3, 2] }, 'outside its support'],
    ['ordered', { 'a[1]': 0 }, 'depend on one another'],
    ['correlated', { 'a[1]': 0 }, 'depend on one another'],
  ])('for a %s parameter, %j is refused', (kind, fix, words) => {
    expect(() => withFixed(modelOf(KINDS[kind]), fix)).toThrow(words);
  });
});
