// The examples and the manual's targets load, and their densities are the ones that they claim.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { determinant, Matrix, solve } from 'ml-matrix';
import { afterAll, expect, test } from 'vitest';
import { readData } from '../../src/io/data/index.ts';
import { loadTarget } from '../../src/io/target-file.ts';
import { codeBlocks, finiteDifferences, gradientAt, valuesAt } from './support.js';

const sum = (values) => values.reduce((a, b) => a + b, 0);
const normal = (x, mean, sd) => Math.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));
const logNormals = (y, meanOf, sdOf) =>
  sum(y.map((value, i) => -0.5 * ((value - meanOf(i)) / sdOf(i)) ** 2 + Math.log(normal(0, 0, sdOf(i)))));
const choose = (n, k) => (k === 0 ? 1 : (choose(n - 1, k - 1) * n) / k);

function logGaussian(y, covarianceOf) {
  const covariance = new Matrix(y.map((_, i) => y.map((_, j) => covarianceOf(i, j))));
  const quadratic = Matrix.rowVector(y)
    .mmul(solve(covariance, Matrix.columnVector(y)))
    .get(0, 0);
  return -0.5 * (quadratic + Math.log(determinant(covariance)) + y.length * Math.log(2 * Math.PI));
}

// The log likelihood of each, from its reported values in order.
const LIKELIHOODS = {
  'eight-schools.js': ([mu, tau, ...z], { y, sigma }) =>
    logNormals(
      y,
      (j) => mu + tau * z[j],
      (j) => sigma[j],
    ),
  'regression.js': ([a, b, c, sigma], data) =>
    logNormals(
      data.yield,
      (i) => a + b * data.rainfall[i] + c * data.nitrogen[i],
      () => sigma,
    ),
  'gauss-mix.js': ([m1, m2, s1, s2, theta], { y }) =>
    sum(y.map((value) => Math.log(theta * normal(value, m1, s1) + (1 - theta) * normal(value, m2, s2)))),
  'autoregression.js': ([level, phi, sigma], { y }) =>
    logGaussian(
      y.map((value) => value - level),
      (i, j) => (sigma ** 2 * phi ** Math.abs(i - j)) / (1 - phi ** 2),
    ),
  'gaussian-process.js': ([amplitude, scale, noise], { x, y }) =>
    logGaussian(
      y,
      (i, j) => amplitude ** 2 * Math.exp(-0.5 * ((x[i] - x[j]) / scale) ** 2) + (i === j ? noise ** 2 : 0),
    ),
  'dose-response.ts': ([a, b], { dose, treated, responded }) =>
    sum(
      responded.map((k, i) => {
        const odds = Math.exp(a) * dose[i] ** b;
        return Math.log((choose(treated[i], k) * odds ** k) / (1 + odds) ** treated[i]);
      }),
    ),
  'hmm.js': ([a11, a12, a21, a22, m1, m2], { y }) => {
    let [forward, total] = [[1, 1], 0];
    for (const value of y) {
      const [p, q] = [forward[0] * normal(value, m1, 1), forward[1] * normal(value, m2, 1)];
      total += Math.log(p + q);
      forward = [(p * a11 + q * a21) / (p + q), (p * a12 + q * a22) / (p + q)];
    }
    return total;
  },
};

const pointOf = ({ dim }) => Array.from({ length: dim }, (_, i) => 0.5 + 0.4 * Math.cos(i * i));

/** An example, loaded as the command at its top would. */
async function example(name) {
  const data = /--data (\S+)/.exec(readFileSync(`examples/${name}`, 'utf8'))?.[1];
  const { target } = await loadTarget(`examples/${name}`, { data });
  return { target, data: data && (await readData(data)).value };
}

test.each(Object.keys(LIKELIHOODS))('%s has its likelihood', async (name) => {
  const { target, data } = await example(name);
  const x = pointOf(target);
  const expected = LIKELIHOODS[name](valuesAt(target.report, x), data);
  expect(valuesAt(target.parts.logLikelihood, x)[0] / expected).toBeCloseTo(1, 10);
});

function expectSmooth(target) {
  const x = pointOf(target);
  const slopes = finiteDifferences(target.logDensity, x);
  for (const [i, slope] of gradientAt(target.logDensity, x).entries()) {
    expect(Math.abs(slope - slopes[i]) / (1 + Math.abs(slope))).toBeLessThan(1e-5);
  }
}

test.each([
  'double-well.js',
  'mixture.js',
  'hmm.js',
  'gaussian-process.js',
  'dives.js',
  'genuine-modes.js',
  'lattice.js',
  'sinusoids.js',
  'spectrum.js',
])('%s has the derivatives of its values', async (name) => expectSmooth((await example(name)).target));

const folder = mkdtempSync(join(tmpdir(), 'gept-docs-'));
afterAll(() => rmSync(folder, { recursive: true }));

test.each(codeBlocks('docs/targets.md').map((code, i) => [i, code]))(
  'target %i of the manual runs',
  async (i, code) => {
    const file = join(folder, `${i}.js`);
    writeFileSync(file, code);
    const data = code.includes('(data)') ? 'examples/data/schools.json' : undefined;
    expectSmooth((await loadTarget(file, { data })).target);
  },
);

test('the page on hidden Markov models quotes its example', () => {
  expect(readFileSync('examples/dives.js', 'utf8')).toContain(codeBlocks('docs/hidden-markov.md')[0]);
});
