// Random draws follow their distributions. Those of one number are held against their own distribution functions, which
// other tests hold against mpmath and CmdStan. The rest have known moments.
import * as gept from 'gept';
import { expect, test } from 'vitest';
import { constant, nodeOf, tensorOf, tf } from '../../../src/compiler/index.ts';
import { drawFrom } from '../../../src/targets/distributions/law.ts';
import { stanPrior } from '../../../src/targets/distributions/stan-names.ts';
import { drawStates, stateProbabilities } from '../../../src/targets/functions/markov.ts';
import { layOut } from '../../../src/targets/parameters.ts';
import { eachBackend } from '../../support/backends.js';
import { drawColumns, mean, valuesOf, zScore } from '../support.js';

const ROWS = 20_000;

const make = (call) => new Function(...Object.keys(gept), `return ${call}`)(...Object.values(gept));

const CONTINUOUS = `stdNormal(); logistic(1, 2); gumbel(1, 2); doubleExponential(1, 2); skewDoubleExponential(1, 2, 0.2)
  skewNormal(1, 2, -4); expModNormal(1, 2, 0.5); chiSquare(3); invGamma(3, 2); invChiSquare(4); scaledInvChiSquare(4, 2)
  weibull(0.7, 2); rayleigh(2); frechet(3, 2); loglogistic(2, 3); pareto(2, 3); paretoType2(-1, 2, 3); betaProportion(0.2, 9)
  logUniform(0.001, 50); vonMises(3, 2); vonMises(-1, 1e4); vonMises(0, 0); truncated(normal(0, 1), -0.5, 3)
  truncated(normal(0, 1), 9, Infinity); truncated(cauchy(0, 1), -Infinity, -30); truncated(gamma(3, 1), -1, 0.5)`.split(
  /[;\n] */,
);

const DISCRETE =
  `bernoulli(0.3); bernoulliLogit(1); poisson(0.2); poisson(9.9); poissonLog(2.4); poisson(3000); binomial(9, 0.7)
  binomial(900, 0.01); binomial(21, 0.5); binomialLogit(5000, 2); betaBinomial(50, 2, 3); negBinomial(3, 0.2); negBinomial2Log(2, 0.5)
  discreteRange(-2, 4); poissonBinomial([0.1, 1, 0.5, 0, 0.7]); truncated(poisson(0.5), 1, Infinity); truncated(poisson(2), 12, 15)`.split(
    /[;\n] */,
  );

/** √n times Kolmogorov's distance, at 100 quantiles. It exceeds 2.5 with probability below 10⁻⁵. */
function distance(draws, distribution) {
  const sorted = draws.toSorted((a, b) => a - b);
  const points = Array.from({ length: 100 }, (_, i) => sorted[Math.floor(((i + 0.5) * ROWS) / 100)]);
  const cdf = valuesOf(() => distribution.logCdf(points).exp());
  return Math.sqrt(ROWS) * Math.max(...points.map((x, i) => Math.abs((sorted.lastIndexOf(x) + 1) / ROWS - cdf[i])));
}

const S = [
  [2, -1],
  [-1, 3],
];
const L = [
  [1, 0],
  [-0.5, 2],
];
const P = [0.2, 0, 0.5, 0.3];
const sigmoid = (x) => 1 / (1 + Math.exp(-x));
const products = (x) => tf.outerProduct(x, x);
const fromFactor = (x) => x.matMul(x, false, true);
const equals = (k) => (x) => x.equal(k).toFloat();

/** A distribution, a function of its draws, and the mean of that. */
const MOMENTS = [
  ['categorical', gept.categorical(P), equals([1, 3, 4]), [0.2, 0.5, 0.3]],
  ['categoricalLogit', gept.categoricalLogit([0, 1]), equals([2]), [sigmoid(1)]],
  ['orderedLogistic', gept.orderedLogistic(0.5, [0, 2]), equals([1, 3]), [sigmoid(-0.5), sigmoid(-1.5)]],
  ['orderedProbit', gept.orderedProbit(1, [0, 1]), equals([1, 3]), [0.158655, 0.5]],
  ['hypergeometric', gept.hypergeometric(3, 4, 6), equals([0, 3]), [1 / 6, 1 / 30]],
  ['betaNegBinomial', gept.betaNegBinomial(2, 6, 3), (x) => x, [1.2]],
  ['multinomial', gept.multinomial(P, { size: 60 }), (x) => x.square().gather([0, 2, 3]), [153.6, 915, 336.6]],
  ['dirichletMultinomial', gept.dirichletMultinomial([1, 1], { size: 4 }), equals([0, 3]), [0.2, 0.2]],
  ['poissonLogGlm', gept.poissonLogGlm(L, 1, [1, 0.5]), (x) => x, [Math.exp(2), Math.exp(1.5)]],
  ['dirichlet', gept.dirichlet([1, 3]), products, [0.1, 0.15, 0.15, 0.6]],
  ['multiNormal', gept.multiNormal([1, 0], S), products, [3, -1, -1, 3]],
  ['multiNormalCholesky', gept.multiNormalCholesky(0, [L, L]), (x) => products(x.gather(1)), [1, -0.5, -0.5, 4.25]],
  ['multiNormalPrec', gept.multiNormalPrec(0, S), products, [0.6, 0.2, 0.2, 0.4]],
  ['multiStudentT', gept.multiStudentT(12, 0, S), products, [2.4, -1.2, -1.2, 3.6]],
  ['multiGp', gept.multiGp(S, [1, 4]), (x) => products(x.gather(1)), [0.5, -0.25, -0.25, 0.75]],
  ['lkjCorr', gept.lkjCorr(2, { size: 4 }), (x) => x.square().flatten().gather([1, 6, 11, 3]), Array(4).fill(1 / 7)],
  [
    'lkjCorrCholesky',
    gept.lkjCorrCholesky(0.5, { size: 4 }),
    (x) => fromFactor(x).square().flatten().gather([1, 6, 11, 3]),
    Array(4).fill(1 / 4),
  ],
  ['wishart', gept.wishart(3, S), (x) => x, [6, -3, -3, 9]],
  ['wishartCholesky', gept.wishartCholesky(2, L), fromFactor, [2, -1, -1, 8.5]],
  ['invWishart', gept.invWishart(13, S), (x) => x, [0.2, -0.1, -0.1, 0.3]],
];

eachBackend(
  (_, open) => {
    const columnsOf = async (draw) => drawColumns(await open(), (random) => draw(random).flatten(), ROWS);

    test.each([...CONTINUOUS, ...DISCRETE])('draws of %s follow it', async (call) => {
      const [draws] = await columnsOf((random) => drawFrom(make(call), random));
      expect(distance(draws, make(call))).toBeLessThan(2.5);
    });

    test('draws of a slightly different distribution are caught', async () => {
      const [draws] = await columnsOf((random) => drawFrom(gept.poisson(3000), random));
      expect(distance(draws, gept.poisson(3006))).toBeGreaterThan(2.5);
    });

    test('each of a long array has its own count, by the method that its mean needs', async () => {
      const rates = Array.from({ length: 300 }, (_, i) => 1.05 ** (i - 100));
      const columns = await drawColumns(await open(), (random) => drawFrom(gept.poisson(rates), random), 500);
      const scores = columns.map((draws, i) => (mean(draws) - rates[i]) / Math.sqrt(rates[i] / 500));
      expect(
        zScore(
          scores.map((z) => z * z),
          1,
        ),
      ).toBeLessThan(4.5);
    });

    test.each(MOMENTS)('draws of %s have its moments', async (_, distribution, statistic, known) => {
      const columns = await columnsOf((random) => statistic(drawFrom(distribution, random)));
      expect(columns).toHaveLength(known.length);
      for (const [i, column] of columns.entries()) expect(zScore(column, known[i])).toBeLessThan(4.5);
    });

    test('the draws of hidden states have the probabilities that the forward algorithm gives', async () => {
      const model = [
        [
          [0, -1, 2],
          [1, 0.5, -1],
        ],
        [
          [0.9, 0.1],
          [0.4, 0.6],
        ],
        [0.3, 0.7],
      ].map((values) => nodeOf(constant(values)));
      const known = valuesOf(() => tensorOf(stateProbabilities(...model)).gather(1));
      const columns = await columnsOf((random) => tensorOf(drawStates(random, ...model)).sub(1));
      for (const [row, column] of columns.entries()) expect(zScore(column, known[row])).toBeLessThan(4.5);
    });

    // For draws u of a density p, the mean of q(u) / p(u) is 1 only if both are normalised and the draws are true.
    const expectNormalised = async (sample, logDensity) => {
      const [ratios] = await columnsOf((random) => {
        const u = sample(random);
        return gept.normal(0, 0.4).logProb(u).sum().sub(logDensity(u)).exp();
      });
      expect(zScore(ratios, 1)).toBeLessThan(4.5);
      expect(Math.abs(mean(ratios) - 1)).toBeLessThan(0.1);
    };

    test.each([
      'logUniform(0.1, 50)',
      'rayleigh(2)',
      'pareto(2, 3)',
      'truncated(normal(0, 1), 2, 3, { shape: [2] })',
      'truncated(studentT(3, 0, 1), 0, Infinity)',
      'lkjCorr(1.5, { size: 3 })',
      'lkjCorrCholesky(1, { size: 3 })',
      'wishart(3, [[0.5, 0.1], [0.1, 0.4]])',
      'invWishartCholesky(3, [[1.5, 0], [0.2, 1.5]])',
    ])('as a prior, %s is normalised with its Jacobian', async (call) => {
      const { prior } = layOut({ x: make(call) });
      await expectNormalised(prior.sample, prior.logDensity);
    });

    test('as a prior, von Mises has its draws and its Jacobian', async () => {
      const [{ prior }, { prior: flat }] = [
        layOut({ x: gept.vonMises(2, 1) }),
        layOut({ x: gept.periodic(-Math.PI, Math.PI) }),
      ];
      const [ratios] = await columnsOf((random) => {
        const u = prior.sample(random);
        return flat.logDensity(u).sub(prior.logDensity(u)).exp();
      });
      expect(zScore(ratios, 1)).toBeLessThan(4.5);
    });

    test("a Stan parameter's prior is cut to its bounds", async () => {
      const [low, ...args] = [1, 0, 2].map((value) => nodeOf(constant(value)));
      const prior = stanPrior('normal', args, [], low);
      const logDensity = (u) => tensorOf(prior.logProb(nodeOf(u.exp().add(1)))).add(u);
      await expectNormalised((random) => tensorOf(prior.drawFree(random)), logDensity);
    });
  },
  ['wasm'],
);
