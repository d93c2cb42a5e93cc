// What a Stan program becomes: its names, constants, priors, graph and errors.
import { describe, expect, test } from 'vitest';
import { bodyOutputs, topologicalOrder } from '../../../src/compiler/graph/index.ts';
import { trace } from '../../../src/compiler/index.ts';
import { loadTarget } from '../../../src/io/target-file.ts';
import { densityCost } from '../../../src/targets/cost.ts';
import { logDensityOnHost } from '../../../src/targets/target.ts';
import { finiteDifferences, gradientAt, valuesAt } from '../support.js';
import { reportAt, saved, targetOf } from './support.js';

const logNormal = (x, mean, sd) => -0.5 * ((x - mean) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
const list = (length, at) => Array.from({ length }, (_, i) => at(i));

const MEAN = `data { int N; vector[N] y; }
parameters { real mu; real<lower=0> sigma; }
model {
  mu ~ normal(1, 2);
  y ~ normal(mu, sigma);
}`;

test('keeps every constant, and tells prior from likelihood', async () => {
  const target = await targetOf(MEAN, { N: 2, y: [0.5, 3] });
  const x = [0.3, Math.log(2)];
  expect(valuesAt(target.parts.logPrior, x)[0]).toBeCloseTo(logNormal(0.3, 1, 2) + Math.log(2), 12);
  expect(valuesAt(target.parts.logLikelihood, x)[0]).toBeCloseTo(logNormal(0.5, 0.3, 2) + logNormal(3, 0.3, 2), 12);
  expect(valuesAt(target.prior.logDensity, x)[0]).toBeCloseTo(logNormal(0.3, 1, 2), 12);
  expect([target.prior.flat, target.flatPriors]).toEqual([[1], ['sigma']]);
  expect(target.observed).toEqual([{ name: 'y', shape: [2], values: Float64Array.of(0.5, 3) }]);
});

test.each([
  ['tau ~ cauchy(0, 5);', [expect.stringMatching(/prior of tau, so log Z is 1.386 lower/)]],
  ['tau ~ cauchy(0, 5) T[0, ];', []],
  ['target += cauchy_lpdf(tau | 0, 5) - 2 * cauchy_lccdf(0 | 0, 5);', []],
  ['tau ~ exponential(1);', []],
])('says whether bounds leave %s unnormalised', async (prior, expected) => {
  const notices = [];
  const file = saved({ 'model.stan': `parameters { vector<lower=0>[2] tau; } model { ${prior} }` });
  await loadTarget(file, { onNotice: (notice) => notices.push(notice) });
  expect(notices).toEqual(expected);
});

test('--fix holds a parameter, and bounds follow those that they depend on', async () => {
  const code = 'parameters { real<lower=0, upper=1> a; real<lower=0, upper=1 - a> b; } model { }';
  expect(reportAt(await targetOf(code), [0, 0])).toEqual({ a: 0.5, b: 0.25 });
  expect(reportAt(await targetOf(code, undefined, { a: 0.75 }), [0])).toEqual({ a: 0.75, b: 0.125 });
  await expect(targetOf(code, undefined, { b: 0.1 })).rejects.toThrow('--fix cannot hold b');
});

test('reports transformed parameters and generated quantities under the names that Stan gives', async () => {
  const target = await targetOf(`parameters { matrix[2, 2] A; vector[0] none; }
    transformed parameters { row_vector[2] top = A[1]; }
    model { to_vector(A) ~ std_normal(); }
    generated quantities {
      int best = 1;
      for (i in 2:4) if (to_vector(A)[i] > to_vector(A)[best]) best = i;
      array[2] int hits = {0, 0};
      hits[1 + (best > 2)] += 1;
      tuple(real, int) pair = (top[2], 7);
      vector[2] log_lik = A[2]';
      real noisy = normal_rng(best, 1);
      real twice = 2 * noisy;
    }`);
  expect(reportAt(target, [1, 5, 3, 4])).toEqual({
    ...{ 'A[1,1]': 1, 'A[1,2]': 5, 'A[2,1]': 3, 'A[2,2]': 4, 'top[1]': 1, 'top[2]': 5 },
    ...{ best: 3, 'hits[1]': 0, 'hits[2]': 1, 'pair.1': 5, 'pair.2': 7 },
  });
  expect(target.generated.logLikelihoods).toEqual([{ name: 'log_lik', shape: [2] }]);
  expect(target.generated.predictions.map(({ name }) => name)).toEqual(['noisy', 'twice']);
});

test('a loop until a draw is accepted leaves the quantities before it in every draw', async () => {
  const target = await targetOf(`parameters { real x; } model { }
    generated quantities {
      real twice = 2 * x;
      real tries = 1;
      real above = normal_rng(0, 1);
      while (above < 0) { above = normal_rng(0, 1); if (twice > 0) tries += 1; }
      real later = twice + 1;
    }`);
  expect(reportAt(target, [3])).toEqual({ x: 3, twice: 6 });
  expect(target.generated.predictions.map(({ name }) => name)).toEqual(['tries', 'above', 'later']);
  let words = 0;
  const [tries, above, later] = target.generated.plain(Float64Array.of(3, 6), { integer: () => words++ });
  expect([tries, above >= 0, later]).toEqual([words / 4, true, 7]);
});

test('loops over a matrix row by row, and flattens it column by column, as CmdStan does', async () => {
  const target = await targetOf(`parameters { matrix[2, 2] A; } model { }
    generated quantities { real digits = 0; for (x in A) digits = 10 * digits + x; real second = to_array_1d(A)[2]; }`);
  expect(reportAt(target, [1, 2, 3, 4])).toMatchObject({ digits: 1234, second: 3 });
});

test('a transformed parameter outside its bounds, or a reject, gives −∞', async () => {
  const logDensity = logDensityOnHost(
    await targetOf(`parameters { real x; } transformed parameters { real<upper=1> y = x; }
      model { if (x < -1) reject("low"); target += x; }`),
  );
  expect([-2, 0.5, 2].map((x) => logDensity([x]))).toEqual([-Infinity, 0.5, -Infinity]);
});

describe('the graph', () => {
  const nodesOf = (outputs, outside) =>
    topologicalOrder(outputs, outside).flatMap((node) =>
      node.op === 'loop' ? [node, ...nodesOf(bodyOutputs(node.body), new Set(node.inputs))] : [node],
    );
  const withRows = (body, N, y = Math.sin) =>
    targetOf(`data { int N; vector[N] y; array[N] int g; } parameters { vector[3] a; real b; } model { ${body} }`, {
      N,
      y: list(N, y),
      g: list(N, (n) => 1 + (((n * n) % 7) % 3)),
    });

  test.each([
    ['independent rows', 'for (n in 1:N) if (y[n] > 0) y[n] ~ normal(a[g[n]], 1); else y[n] ~ cauchy(b, 1);', 0],
    ['sums by group', 'vector[3] s = a; for (n in 1:N) s[g[n]] += b * y[n]; s ~ std_normal();', 0],
    ['a recurrence', 'real s = b; for (n in 1:N) { s = a[g[n]] * s + y[n]; s ~ std_normal(); }', 1],
  ])('of %s does not grow with the data', async (_, body, loops) => {
    const [few, many] = (await Promise.all([100, 3000].map((N) => withRows(body, N)))).map((target) =>
      nodesOf(trace((x) => [target.logDensity(x)], [[4]]).outputs),
    );
    expect(many.length).toBe(few.length);
    expect(many.length).toBeLessThan(50);
    expect(many.filter(({ op }) => op === 'loop')).toHaveLength(loops);
  });

  test.each([
    'max(u[1:n]) - min(u[1:n]) + prod(u[1:n] + 1)',
    'softmax(u[1:n])[n] + log_softmax(u[1:n])[1] + sum(cumulative_sum(u[1:n]))',
    'categorical_logit_lpmf(n | u[1:n]) + categorical_lpmf(1 | softmax(u[1:n]))',
    "sum(sin(M[1:n] * u[1:2])) + sum(sin(u[1:n]' * M[1:n])) + (M[1:n] * M[1:n]')[n, 1]",
    "hmm_marginal(M[1:n]', [softmax(u[1:2])', softmax(u[2:3])'], [0.3, 0.7]')",
  ])('of %s grows as the logarithm of the number of lengths, and is right', async (term) => {
    const withLengths = (N) =>
      targetOf(
        `functions { real f(real b, int N) {
          vector[N] u = sin(b * linspaced_vector(N, 1, N)) / 2;
          matrix[N, 2] M = append_col(u, square(u));
          real total = 0;
          for (n in 1:N) total += ${term};
          return total;
        } }
        data { int N; } transformed data { real onNumbers = f(0.7, N); }
        parameters { real b; } model { target += f(b, N); } generated quantities { real expected = onNumbers; }`,
        { N },
      );
    const targets = await Promise.all([16, 48].map(withLengths));
    const [few, many] = targets.map((target) => nodesOf(trace((x) => [target.logDensity(x)], [[1]]).outputs).length);
    expect(many).toBeLessThan(2 * few);
    const [, target] = targets;
    expect(logDensityOnHost(target)([0.7])).toBeCloseTo(reportAt(target, [0.7]).expected, 9);
    expect(gradientAt(target.logDensity, [0.7])[0]).toBeCloseTo(
      finiteDifferences(target.logDensity, [0.7], 1e-7)[0],
      3,
    );
  });

  test('padding adds no category', async () => {
    const target = await withRows('for (n in 1:5) n + (n == 5) ~ categorical_logit(b * y[1:n]);', 5);
    expect(logDensityOnHost(target)([0, 0, 0, 1])).toBe(-Infinity);
  });

  test('computes equal terms once', async () => {
    const body = 'for (n in 1:N) y[n] ~ normal(a[g[n]] + b, 1);';
    const [few, many] = await Promise.all([100, 3000].map((N) => withRows(body, N, (n) => n % 2)));
    expect(densityCost(many)).toBe(densityCost(few));
    const terms = list(3000, (n) => logNormal(n % 2, [0.1, 0.2, 0.3][((n * n) % 7) % 3] + 1, 1));
    expect(logDensityOnHost(many)([0.1, 0.2, 0.3, 1])).toBeCloseTo(
      terms.reduce((a, b) => a + b),
      8,
    );
  });
});

describe('files', () => {
  const fingerprintOf = async (files, data) => (await loadTarget(saved(files), { data })).fingerprint;

  test('read alike however they were saved, and an R dump serves as JSON does', async () => {
    const plain = await fingerprintOf({ 'm.stan': MEAN }, { N: 1, y: [2] });
    const windows = Buffer.from(`\ufeff${MEAN.replaceAll('\n', '\r\n')}`, 'utf16le');
    expect(await fingerprintOf({ 'm.stan': windows }, { N: 1, y: [2] })).toBe(plain);
    expect(await fingerprintOf({ 'm.stan': MEAN.replaceAll(' ', '\u00a0') }, { N: 1, y: [2] })).toBe(plain);
    await expect(fingerprintOf({ 'm.stan': Buffer.from('504b0304', 'hex') })).rejects.toThrow('is not plain text');
    const { target } = await loadTarget(saved({ 'm.stan': MEAN }), { data: saved({ 'd.R': 'N <- 1\ny <- 2\n' }) });
    expect(target.observed[0].values).toEqual(Float64Array.of(2));
  });

  test('that are included count in the fingerprint, and are named in errors', async () => {
    const main =
      'functions {\n#include "parts.stan"\n}\n// #include absent.stan\nparameters { real x; }\nmodel { target += f(x); }';
    const withBody = (body) =>
      fingerprintOf({ 'm.stan': main, 'parts.stan': `real f(real x) {\n  return ${body};\n}` });
    expect(await withBody('-x^2')).not.toBe(await withBody('-x^4'));
    await expect(withBody('[x, 1][3]')).rejects.toThrow('Line 2 of parts.stan: The index 3 is out of range');
    await expect(withBody('z')).rejects.toThrow(/Line 2 of parts.stan: Identifier "z" not in scope/);
    await expect(fingerprintOf({ 'm.stan': main })).rejects.toThrow('Line 2 of m.stan: parts.stan cannot be found');
    await expect(fingerprintOf({ 'm.stan': '#include m.stan' })).rejects.toThrow('m.stan includes itself');
  });
});

describe('errors quote their line', () => {
  const CHECKED = `data {
  int<lower=1> N;
  array[N] int<upper=5> k; /* a ; in a comment */
  simplex[2] w;
}
parameters { real x; } model { x ~ std_normal(); }`;
  const good = { N: 2, k: [1, 2], w: [0.5, 0.5] };

  test.each([
    [{ N: 0 }, 'Line 2 of model.stan: N is 0, but must be at least 1.\n  2 | int<lower=1> N;'],
    [{ k: [1, 6] }, 'Line 3 of model.stan: k[2] is 6, but must be at most 5.'],
    [{ k: [1, 2, 3] }, 'k is of size [3], but it is declared to be of size [2]'],
    [{ k: [1, 2.5] }, 'k[2] is 2.5, but must be an integer'],
    [{ k: undefined }, 'Line 3 of model.stan: The data has no k'],
    [{ w: [0.5, 0.6] }, 'Line 4 of model.stan: w is not a valid simplex.'],
  ])('for the data %j', (change, message) =>
    expect(targetOf(CHECKED, { ...good, ...change })).rejects.toThrow(message),
  );

  test.each([
    ['target += −x;', 'Retype − as Stan spells it'],
    ['target += x; # a note', 'Begin a comment with //'],
    ['target += x +;', 'Ill-formed expression'],
    ["target += v + [1, 2, 3]';", 'The sizes [2] and [3] do not match.'],
    ['while (target() < x) target += 1;', 'gept does not support the function target'],
    ['real y = x; while (y < 3) y += 1;', 'The end of this while loop depends on the parameters'],
    ['complex z = x;', 'gept does not support complex numbers'],
    ['reject("no ", 3);', 'The program rejects: no 3'],
    ['real y; target += y;', 'This adds NaN to the target'],
  ])('for %s', async (statement, message) => {
    const code = `parameters { real x; vector[2] v; }\nmodel {\n  for (i in {1, 2}) if (i == 1) x ~ normal(0, 1); else {\n  }\n  ${statement}\n}`;
    const error = await targetOf(code).catch((thrown) => thrown);
    expect(error.message).toMatch(/^Line 5 of model.stan: /);
    expect(error.message).toContain(message);
    expect(error.message).toContain(`5 | ${statement}`);
  });

  test('and the line before it, if that lacks its semicolon', () =>
    expect(targetOf(MEAN.replace('2);', '2) // prior\n'))).rejects.toThrow('Line 4 of model.stan may lack its ";".'));

  test('for data that is absent, misspelt or has a gap', async () => {
    await expect(targetOf(MEAN)).rejects.toThrow(/^Line 1 .* reads N from the data, but none was given/);
    await expect(targetOf(MEAN, { N: 1, Y: [2] })).rejects.toThrow(/no field "y".* its fields are "N", "Y"/);
    const target = await targetOf(MEAN, { N: 2, y: [2, Number.NaN] });
    expect(target.faultAt([0, 0])).toMatch(/^Line 5 .* The data has no value for y\[2\]/);
  });

  test('for a term that is never finite', async () => {
    const target = await targetOf('parameters { real x; }\nmodel {\nx ~ std_normal();\n-1 ~ lognormal(x, 1);\n}');
    expect(target.faultAt([0])).toMatch(/^Line 4 of model.stan: this adds -Infinity/);
  });
});
