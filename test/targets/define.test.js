import { describe, expect, test } from 'vitest';
import { tf } from '../../src/compiler/index.ts';
import { InputError } from '../../src/errors.ts';
import { builtins, createBuiltin, findBuiltin } from '../../src/targets/builtins/index.ts';
import {
  constant,
  defineTarget,
  exponential,
  interval,
  normal,
  poisson,
  positive,
  real,
} from '../../src/targets/index.ts';
import { lacksReferences, readReference, valuesAt } from './support.js';

const LOG_SQRT_2PI = 0.5 * Math.log(2 * Math.PI);

test('a model splits into prior and likelihood, and reports by name', () => {
  const target = defineTarget({
    parameters: { rate: exponential(2), A: real({ shape: [2, 2] }), share: interval(0, 4) },
    logPrior: ({ A }) => A.square().sum().neg(),
    logLikelihood: ({ rate }) => poisson(rate).logProb(2),
    derived: ({ A, rate }) => ({ rowSums: A.sum(1), large: rate.greater(2) }),
  });
  const x = [Math.log(3), 1, 2, 3, 4, 0];
  const declared = Math.log(2) - 6 + Math.log(3);
  expect(target.names).toEqual([
    'rate',
    'A[1,1]',
    'A[1,2]',
    'A[2,1]',
    'A[2,2]',
    'share',
    'rowSums[1]',
    'rowSums[2]',
    'large',
  ]);
  expect(valuesAt(target.report, x)).toEqual([expect.closeTo(3, 12), 1, 2, 3, 4, 2, 3, 7, 1]);
  expect(valuesAt(target.parts.logPrior, x)[0]).toBeCloseTo(declared - 30, 12);
  expect(valuesAt(target.logDensity, x)[0]).toBeCloseTo(declared - 30 + Math.log(4.5) - 3, 12);
  expect(valuesAt(target.prior.logDensity, x)[0]).toBeCloseTo(declared - Math.log(4), 12);
  expect(target.prior.flat).toEqual([1, 2, 3, 4]);
  expect(target.describe(x)).toBe('rate = 3, A[1,1] = 1, A[1,2] = 2, A[2,1] = 3, A[2,2] = 4, share = 2');
});

test("the user's function runs once, and plain numbers keep float64", () => {
  let calls = 0;
  const logDensity = (x) => {
    calls++;
    return normal(1e9 + 0.1, 1).logProb(x);
  };
  const target = defineTarget({ dim: 1, logDensity });
  expect(valuesAt(target.logDensity, [1e9 + 0.1])).toEqual([-LOG_SQRT_2PI]);
  expect(valuesAt(target.logDensity, [1e9 + 1.1])[0]).toBeCloseTo(-LOG_SQRT_2PI - 0.5, 6);
  expect(calls).toBe(1);
});

const square = (x) => x.square().sum().mul(-0.5);
const model = (changes) => ({ parameters: { mu: normal(0, 1) }, logLikelihood: ({ mu }) => square(mu), ...changes });
const withMixture = (mixture) => ({ dim: 2, logDensity: square, mixture });

test.each([
  [{ dim: 2, logDensity: (x) => x.square() }, /scalar tensor, but returned a tensor of shape \[2\]; add up/],
  [{ dim: 2, logDensity: (x) => x[0] ** 2 }, /JavaScript number NaN/],
  [{ dim: 2, logDensity: () => {} }, /return statement/],
  [{ dim: 2, logDensity: async (x) => square(x) }, /a promise/],
  [{ dim: 2, logDensity: () => tf.scalar(1) }, /does not depend on its argument/],
  [{ dim: 2, logDensity: (x) => square(x.sub(constant([1, Number.NaN]))) }, /missing or NaN/],
  [{ dim: 2.5, logDensity: square }, /dim must be a whole number/],
  [{ dim: 2, logdensity: square }, /no option "logdensity"; it takes dim, logDensity/],
  [model({ logprior: square }), /no option "logprior"/],
  [model({ logLikelihood: undefined }), /logLikelihood must be a function/],
  [model({ logLikelihood: ({ mu }) => normal(mu, 1) }), /call .logProb/],
  [model({ logLikelihood: ({ nu }) => square(nu) }), /no parameter named "nu"; the parameters are mu/],
  [model({ parameters: {} }), /at least one parameter/],
  [model({ parameters: { mu: poisson(3) } }), /mu has the discrete distribution poisson/],
  [model({ parameters: { mu: real } }), /mu must be a distribution .* but is a function/],
  [model({ parameters: { mu: real(), sigma: positive() } }), /sigma has a flat prior and is never used/],
  [model({ parameters: { draw: real() } }), /"draw" is taken/],
  [model({ derived: ({ mu }) => ({ mu }) }), /already a parameter/],
  [model({ derived: ({ mu }) => mu }), /must return named tensors/],
  [withMixture({ means: [[0, 0]], sds: 1.1 }), /does not describe logDensity/],
  [
    withMixture({
      means: [
        [0, 0],
        [3, 0],
      ],
      sds: 1,
    }),
    /does not describe logDensity/,
  ],
  [withMixture({ means: [0, 0], sds: 1 }), /means must have shape/],
])('refuses mistake %#', (definition, message) => {
  expect(() => defineTarget(definition)).toThrow(InputError);
  expect(() => defineTarget(definition)).toThrow(message);
});

test('a mixture is filled out and normalised', () => {
  const [means, sds, weights] = [
    [[-1], [2]],
    [0.5, 2],
    [1, 3],
  ];
  const logDensity = (x) => normal([-1, 2], sds).logProb(x).add(weights.map(Math.log)).logSumExp();
  const { mixture } = defineTarget({ dim: 1, logDensity, mixture: { means, sds, weights } });
  expect(mixture).toEqual({ means, sds: [[0.5], [2]], weights: [0.25, 0.75] });
  expect(() => defineTarget({ dim: 1, logDensity, mixture: { means, sds } })).toThrow(/does not describe/);
});

describe('built-ins', () => {
  const make = (name, dim) => createBuiltin(findBuiltin(name), dim);

  test.each(builtins.map(({ name }) => name))('%s has its default dimension', async (name) => {
    expect((await make(name)).dim).toBe(findBuiltin(name).defaultDim);
  });

  test.skipIf(lacksReferences)('the mixtures have the published means', async () => {
    const { means } = readReference('gmm40.json');
    const density = ([a, b, c]) =>
      means.reduce(
        (sum, [m, n]) => sum + Math.exp(-((a - m) ** 2 + (b - n) ** 2 + c ** 2) / 2 - 3 * LOG_SQRT_2PI) / 40,
        0,
      );
    const [wide, scaled] = [await make('gmm40-wide', 3), await make('gmm40', 3)];
    for (const [m, n] of means) {
      const x = [m + 0.3, n - 1, 0.5];
      expect(valuesAt(wide.logDensity, x)[0]).toBeCloseTo(Math.log(density(x)), 10);
      expect(
        valuesAt(
          scaled.logDensity,
          x.map((v) => v / 40),
        )[0],
      ).toBeCloseTo(Math.log(density(x) * 40 ** 3), 10);
    }
  });

  test('manywell has its density and log Z', async () => {
    expect(valuesAt((await make('manywell', 4)).logDensity, [1, 2, -2, 3])).toEqual([5.5 - 2 + 7 - 4.5]);
    expect(findBuiltin('manywell').logZ(32)).toBeCloseTo(164.6957, 4);
  });

  test('a dimension that a built-in lacks is refused', async () => {
    await expect(make('manywell', 3)).rejects.toThrow(/an even number/);
    await expect(make('gmm40', 1)).rejects.toThrow(/from 2 to/);
  });
});
