// Other ways to state a constraint, against the plain declaration: Stan's transform functions, and members of tuples.
import { expect, test } from 'vitest';
import { logDensityOnHost } from '../../../src/targets/target.ts';
import { expectSameDensity, pointOf, reportAt, targetOf } from './support.js';

test.each([
  ['lower_bound', ', c', 'real', 'real<lower=c>'],
  ['upper_bound', ", [1, positive_infinity()]'", 'vector[2]', "vector<upper=[1, positive_infinity()]'>[2]"],
  ['lower_upper_bound', ', c, 3', 'matrix[2, 2]', 'matrix<lower=c, upper=3>[2, 2]'],
  ['offset_multiplier', ', c, 2', 'vector[2]', 'vector<offset=c, multiplier=2>[2]'],
  ['positive_ordered', '', 'vector[3]', 'positive_ordered[3]'],
  ['simplex', '', 'array[2] vector[2]', 'array[2] simplex[3]', 'array[2] vector[3]'],
  ['sum_to_zero', '', 'vector[2]', 'sum_to_zero_vector[3]', 'vector[3]'],
  ['sum_to_zero', '', 'matrix[1, 2]', 'sum_to_zero_matrix[2, 3]', 'matrix[2, 3]'],
  ['stochastic_row', '', 'matrix[2, 2]', 'row_stochastic_matrix[2, 3]', 'matrix[2, 3]'],
  ['stochastic_column', '', 'matrix[2, 2]', 'column_stochastic_matrix[3, 2]', 'matrix[3, 2]'],
  ['corr_matrix', ', 3', 'vector[3]', 'corr_matrix[3]', 'matrix[3, 3]'],
  ['cholesky_factor_cov', ', 3, 2', 'vector[5]', 'cholesky_factor_cov[3, 2]', 'matrix[3, 2]'],
])('%s_jacobian(u%s) of a %s is a %s', async (family, rest, free, declared, plain = free) => {
  const model = 'model { target += sin(x); }';
  const limits = rest.replace(/^(, \d)+$/, '');
  const target = await targetOf(`parameters { real c; ${free} u; }
    transformed parameters { ${plain} x = ${family}_jacobian(u${rest}); } ${model}
    generated quantities { ${free} back = ${family}_unconstrain(${family}_constrain(u${rest})${limits}); }`);
  expectSameDensity(target, await targetOf(`parameters { real c; ${declared} x; } ${model}`));
  const report = Object.entries(reportAt(target, pointOf(target)));
  const back = report.filter(([name]) => name.startsWith('back')).map(([, value]) => expect.closeTo(value, 9));
  expect(pointOf(target).slice(1)).toEqual(back);
});

test('a transform refuses the wrong number of coordinates', () =>
  expect(
    targetOf('parameters { vector[2] u; } transformed parameters { matrix[2, 2] S = cov_matrix_jacobian(u, 2); }'),
  ).rejects.toThrow('This cov_matrix needs coordinates of size [3], but has [2].'));

test('the members of a tuple are parameters', async () => {
  const target = await targetOf(`parameters { tuple(real, tuple(real<lower=0>, simplex[3])) t; }
    model { 1 ~ normal(t.1, t.2.1); 2 ~ categorical(t.2.2); }
    generated quantities { real product = t.1 * t.2.1; }`);
  const oracle = await targetOf(`parameters { real a; real<lower=0> b; simplex[3] w; }
    model { 1 ~ normal(a, b); 2 ~ categorical(w); }`);
  expectSameDensity(target, oracle);
  expect(reportAt(target, [3, 0, 0, 0])).toMatchObject({ 't.1': 3, 't.2.1': 1, product: 3 });
});

test('the members of a tuple are held to their bounds', async () => {
  const code = `data { tuple(real, int<lower=1>) d; } parameters { real x; }
    transformed parameters { tuple(real, real<lower=0>) t = (x, x); }`;
  await expect(targetOf(code, { d: { 1: 0, 2: 0 } })).rejects.toThrow('d.2 is 0, but must be at least 1.');
  const logDensity = logDensityOnHost(await targetOf(code, { d: { 1: 0, 2: 1 } }));
  expect([logDensity([1]), logDensity([-1])]).toEqual([0, -Infinity]);
});
