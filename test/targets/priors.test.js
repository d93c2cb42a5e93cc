import { determinant, Matrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { hostFunction, tf } from '../../src/compiler/index.ts';
import * as gept from '../../src/targets/index.ts';
import { layOut } from '../../src/targets/parameters.ts';
import { eachBackend } from '../support/backends.js';
import { drawColumns, finiteDifferences, gradientAt, valuesAt, zScore } from './support.js';

const { beta, dirichlet, gamma, interval, multivariateNormal, ordered, positive, real, simplex } = gept;

const SCALARS = {
  normal: gept.normal(1, 2),
  halfNormal: gept.halfNormal(3),
  logNormal: gept.logNormal(1, 0.5),
  studentT: gept.studentT(1.5, -1, 2),
  cauchy: gept.cauchy(2, 3),
  halfCauchy: gept.halfCauchy(5),
  exponential: gept.exponential(4),
  gammaOfOne: gamma(1, 2),
  gammaOfMany: gamma(300, 100),
  vagueGamma: gamma(0.001, 0.001),
  beta: beta(2, 5),
  hornedBeta: beta(0.01, 0.03),
  uniform: gept.uniform(-2, 5),
  interval: interval(3, 4.5),
};

/** The distribution function on the unconstrained scale, by the midpoint rule in asinh(u), and the total mass. */
function integrated(parameter) {
  const { prior } = layOut({ parameter });
  const density = hostFunction((u) => [prior.logDensity(u)], [[1]]);
  const [reach, step] = [18, 0.01];
  const sums = [0];
  for (let t = -reach + step / 2; t < reach; t += step) {
    sums.push(sums.at(-1) + Math.exp(density([Math.sinh(t)])[0][0]) * Math.cosh(t) * step);
  }
  const cdf = (u) => {
    const at = (Math.asinh(u) + reach) / step;
    return sums[Math.floor(at)] * (1 - (at % 1)) + sums[Math.ceil(at)] * (at % 1);
  };
  return { cdf, mass: sums.at(-1) };
}

const laws = Object.fromEntries(Object.entries(SCALARS).map(([name, parameter]) => [name, integrated(parameter)]));

test.each(Object.keys(SCALARS))('the %s prior, with its Jacobian, integrates to 1', (name) => {
  expect(laws[name].mass).toBeCloseTo(1, 5);
});

/** √n times the Kolmogorov-Smirnov distance. It exceeds 2.5 with probability 10⁻⁵. */
function kolmogorov(draws, cdf) {
  const gaps = draws.toSorted((a, b) => a - b).map((u, i) => Math.abs(cdf(u) - (i + 0.5) / draws.length));
  return Math.sqrt(draws.length) * gaps.reduce((a, b) => Math.max(a, b));
}

eachBackend(
  (_, open) => {
    test('exact draws follow the density of the prior', async () => {
      const columns = await drawColumns(await open(), layOut(SCALARS).prior.sample, 20_000);
      for (const [i, name] of Object.keys(SCALARS).entries()) {
        expect(kolmogorov(columns[i], laws[name].cdf), name).toBeLessThan(2.5);
      }
      const drawnForGammaOfOne = columns[Object.keys(SCALARS).indexOf('gammaOfOne')];
      expect(kolmogorov(drawnForGammaOfOne, integrated(gamma(1.1, 2)).cdf)).toBeGreaterThan(2.5);
    });

    test('draws of vectors have their moments', async () => {
      const alpha = [0.2, 1, 3, 0.8];
      const layout = layOut({
        p: dirichlet(alpha),
        q: simplex(3),
        v: multivariateNormal(
          [1, -1],
          [
            [2, 1],
            [1, 3],
          ],
        ),
        flat: real(),
      });
      const draw = (random) =>
        tf.concat(Object.values(layout.constrain(layout.prior.sample(random))).map((v) => v.flatten()));
      const columns = await drawColumns(await open(), draw, 20_000);
      const product = (i, j) => columns[i].map((value, row) => value * columns[j][row]);
      for (const [k, a] of alpha.entries()) {
        expect(zScore(columns[k], a / 5)).toBeLessThan(4.5);
        expect(zScore(product(k, k), (a * (a + 1)) / 30)).toBeLessThan(4.5);
      }
      for (const [i, j, truth] of [
        [4, 6, 1 / 12],
        [5, 5, 1 / 6],
        [7, 7, 3],
        [7, 8, 0],
        [8, 8, 4],
      ]) {
        expect(zScore(product(i, j), truth)).toBeLessThan(4.5);
      }
      expect(new Set(columns[9])).toEqual(new Set([0]));
      expect(layout.prior.flat).toEqual([7]);
    });
  },
  ['native', 'wasm'],
);

test.each([
  ['positive', positive({ shape: [2] }), [0, 1]],
  ['interval', interval([-1, 2], 5), [0, 1]],
  ['interval above', interval(2, Infinity, { shape: 2 }), [0, 1]],
  ['interval below', interval(-Infinity, 2), [0]],
  ['ordered', ordered(3, { shape: [2] }), [0, 1, 2, 3, 4, 5]],
  ['simplex', simplex(4, { shape: [2] }), [0, 1, 2, 4, 5, 6]],
])('the Jacobian of %s is that of its map', (_, parameter, free) => {
  const { constrain, logPrior } = layOut({ parameter });
  const u = free.map((i) => 2 * Math.cos(i * i + 2));
  const rows = free.map((i) => finiteDifferences((x) => constrain(x).parameter.flatten().gather([i]), u));
  expect(valuesAt(logPrior, u)[0]).toBeCloseTo(Math.log(Math.abs(determinant(new Matrix(rows)))), 7);
});

test('values stay in their supports, and densities finite, far out on the unconstrained scale', () => {
  const layout = layOut({
    a: gamma(0.001, 0.001),
    b: beta(0.5, 0.5),
    c: gept.uniform(-0.3, 0.1),
    d: dirichlet([0.1, 0.1, 0.1]),
  });
  for (const u of [
    [-3000, -900, -900, -900, 900],
    [5, 900, 900, 900, -900],
  ]) {
    expect([...valuesAt(layout.logPrior, u), ...gradientAt(layout.logPrior, u)].every(Number.isFinite)).toBe(true);
    expect(valuesAt((x) => layout.constrain(x).c, u)).toEqual([u[2] < 0 ? -0.3 : 0.1]);
    expect(valuesAt((x) => layout.constrain(x).d.sum(), u)[0]).toBeCloseTo(1, 12);
  }
});
