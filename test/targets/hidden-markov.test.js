import { describe, expect, test } from 'vitest';
import { tf } from '../../src/compiler/index.ts';
import {
  bernoulli,
  defineTarget,
  gamma,
  hmmLogLikelihood,
  multivariateNormal,
  normal,
  poisson,
  simplex,
  transitionMatrix,
  uniform,
} from '../../src/targets/index.ts';
import { layOut } from '../../src/targets/parameters.ts';
import { eachBackend } from '../support/backends.js';
import { drawColumns, finiteDifferences, gradientAt, mean, valuesAt, valuesOf, zScore } from './support.js';

const FLIPS = [0, 0, 0, 1, 1, 1, 1, 0];
const STICKY = [
  [0.9, 0.1],
  [0.2, 0.8],
];
const flips = (changes) => ({
  initial: [0.6, 0.4],
  transition: STICKY,
  streams: [{ emission: bernoulli([0.2, 0.7]), values: FLIPS }],
  ...changes,
});
const logLikelihoodOf = (model) => valuesOf(() => hmmLogLikelihood(model))[0];

/** The likelihood of one sequence as a sum over every path of states. */
function overPaths(rows, initial, matrixInto, emit) {
  const from = (state, t) =>
    t === rows.length
      ? 1
      : (t === 0 ? initial : matrixInto(rows[t])[state]).reduce(
          (sum, p, next) => sum + p * emit(rows[t], next) * from(next, t + 1),
          0,
        );
  return Math.log(from(0, 0));
}

describe('the forward algorithm', () => {
  test('gives the known value', () => {
    expect(logLikelihoodOf(flips())).toBeCloseTo(-5.6387896, 7);
  });

  const data = {
    animal: ['b', 'a', 'b', 'a', 'b', 'c', 'b', 'a'],
    sound: ['on', 'off', 'off', 'on', 'on', 'on', 'off', 'off'],
    count: [0, 3, Number.NaN, 1, 2, 0, Number.NaN, 4],
    depth: [Number.NaN, 2.5, 0.3, 1.1, 4, 0.7, Number.NaN, 2],
  };
  const model = ({ initial, transition, rate, decay }) =>
    hmmLogLikelihood({
      initial,
      transition,
      streams: [
        { emission: poisson(rate), values: data.count },
        { emission: gamma(2, decay), values: data.depth },
      ],
      sequence: data.animal,
      category: data.sound,
    });
  const parameters = {
    initial: simplex(3),
    transition: transitionMatrix(3, { categories: 2 }),
    rate: gamma(2, 1, { shape: [3] }),
    decay: gamma(2, 1, { shape: [3] }),
  };
  const target = defineTarget({ parameters, logLikelihood: model });
  const x = Array.from({ length: target.dim }, (_, i) => Math.sin(3 * i * i + 1));

  test('equals the sum over paths, with interleaved sequences, two streams, gaps and a covariate', () => {
    const values = valuesAt(target.report, x);
    const [initial, rate, decay] = [values.slice(0, 3), values.slice(21, 24), values.slice(24)];
    const matrix = (first) => [0, 3, 6].map((row) => values.slice(first + row, first + row + 3));
    const emit = (row, j) => {
      const [k, y] = [data.count[row], data.depth[row]];
      const ofCount = Number.isNaN(k) ? 1 : (rate[j] ** k * Math.exp(-rate[j])) / [1, 1, 2, 6, 24][k];
      return ofCount * (Number.isNaN(y) ? 1 : decay[j] ** 2 * y * Math.exp(-decay[j] * y));
    };
    const into = (row) => matrix(data.sound[row] === 'off' ? 3 : 12);
    const expected = [[0, 2, 4, 6], [1, 3, 7], [5]].reduce(
      (sum, rows) => sum + overPaths(rows, initial, into, emit),
      0,
    );
    expect(valuesAt(target.parts.logLikelihood, x)[0]).toBeCloseTo(expected, 11);
  });

  test('has the derivatives of its values', () => {
    const slopes = finiteDifferences(target.logDensity, x).map((slope) => expect.closeTo(slope, 6));
    expect(gradientAt(target.logDensity, x)).toEqual(slopes);
  });

  test('takes a matrix for each row, and vector emissions', () => {
    const matrices = FLIPS.map((_, t) => [
      [0.1 * t, 1 - 0.1 * t],
      [0.3, 0.7],
    ]);
    const emit = (t, j) => (FLIPS[t] ? [0.2, 0.7][j] : [0.8, 0.3][j]);
    const expected = overPaths([...FLIPS.keys()], [0.6, 0.4], (t) => matrices[t], emit);
    expect(logLikelihoodOf(flips({ transition: matrices }))).toBeCloseTo(expected, 12);

    const together = [
      {
        emission: multivariateNormal(
          [
            [0, 1],
            [2, 3],
          ],
          [
            [1, 0],
            [0, 1],
          ],
        ),
        values: [
          [1, 2],
          [null, null],
          [0, 4],
        ],
      },
    ];
    const apart = [
      { emission: normal([0, 2], 1), values: [1, null, 0] },
      { emission: normal([1, 3], 1), values: [2, null, 4] },
    ];
    expect(logLikelihoodOf(flips({ streams: together }))).toBeCloseTo(logLikelihoodOf(flips({ streams: apart })), 12);
  });

  test('allows impossible states and steps, with finite derivatives', () => {
    const oneWay = (mu) =>
      hmmLogLikelihood({
        initial: [1, 0],
        transition: [
          [0.5, 0.5],
          [0, 1],
        ],
        streams: [{ emission: normal(mu, 1), values: [0, 5] }],
      });
    expect(gradientAt(oneWay, [1, 4])).toEqual(
      finiteDifferences(oneWay, [1, 4]).map((slope) => expect.closeTo(slope, 6)),
    );
    expect(logLikelihoodOf(flips({ streams: [{ emission: bernoulli([0, 0]), values: [0, 1, 0] }] }))).toBe(-Infinity);
  });

  test.each([
    [
      {
        transition: [
          [0.9, 0.2],
          [0.1, 0.8],
        ],
      },
      /must sum to 1/,
    ],
    [{ initial: [0.2, 0.3, 0.5] }, /must have shapes/],
    [{ transition: [STICKY, STICKY] }, /give each row's category/],
    [{ category: FLIPS }, /2 distinct labels/],
    [{ sequence: [1, 2] }, /one label for each of the 8 rows/],
    [{ sequence: FLIPS.with(2, Number.NaN) }, /missing at row 3/],
    [{ sequences: FLIPS }, /no option "sequences"/],
    [{ streams: [{ emission: bernoulli([0.1, 0.2, 0.3]), values: FLIPS }] }, /each of the 2 states/],
    [{ streams: [...flips().streams, { emission: poisson([1, 2]), values: [1] }] }, /8 and 1 rows/],
  ])('refuses mistake %#', (changes, message) => {
    expect(() => hmmLogLikelihood(flips(changes))).toThrow(message);
  });

  describe('relabelling', () => {
    const relabel = { by: 'decay', vectors: ['initial', 'rate'], matrices: ['transition'] };

    test('sorts the reported states and keeps the likelihood', () => {
      const derived = (values) => ({ again: model(values) });
      const sorted = valuesAt(defineTarget({ parameters, logLikelihood: model, relabel, derived }).report, x);
      const decay = valuesAt(target.report, x).slice(24);
      expect(sorted.slice(24, 27)).toEqual(decay.toSorted((a, b) => a - b));
      expect(sorted.slice(24, 27)).not.toEqual(decay);
      expect(sorted.at(-1)).toBeCloseTo(valuesAt(target.parts.logLikelihood, x)[0], 11);
    });

    test.each([
      [{ vectors: ['rate'] }, /likelihood changes/],
      [{ vectors: ['initial', 'rate', 'transition'], matrices: [] }, /likelihood changes/],
      [{ by: 'mu' }, /not a parameter/],
      [{ matrices: ['rate'] }, /ends in \[3, 3\]/],
    ])('refuses a wrong list %#', (changes, message) => {
      expect(() => defineTarget({ parameters, logLikelihood: model, relabel: { ...relabel, ...changes } })).toThrow(
        message,
      );
    });
  });
});

test('the prior of the transitions is the collapsed Gumbel density of their logits', () => {
  const { prior, constrain, logPrior } = layOut({ transition: transitionMatrix(2, { categories: 2 }) });
  const u = [0.3, -1.2, 0.8, 0.1];
  const logit = (category, i) => (x) => {
    const row = constrain(x).transition.unstack()[category].unstack()[i].log().unstack();
    return row[1 - i].sub(row[i]);
  };
  const expected = [0, 1].reduce((sum, i) => {
    const eta = [0, 1].map((category) => valuesAt(logit(category, i), u)[0]);
    const [[a, b], [c, d]] = [0, 1].map((category) => gradientAt(logit(category, i), u).slice(2 * i));
    const gumbel = Math.log(2) + eta[0] + eta[1] - 3 * Math.log(1 + Math.exp(eta[0]) + Math.exp(eta[1]));
    return sum + gumbel + Math.log(Math.abs(a * d - b * c));
  }, 0);
  expect(valuesAt(prior.logDensity, u)[0]).toBeCloseTo(expected, 11);
  expect(valuesAt(logPrior, u)[0]).toBeCloseTo(expected, 11);
});

eachBackend(
  (_, open) => {
    test('under the prior, every transition has mean 1/3 and variance 1/18 in every category', async () => {
      const { prior, constrain } = layOut({ transition: transitionMatrix(3, { categories: 2 }) });
      const columns = await drawColumns(
        await open(),
        (random) => constrain(prior.sample(random)).transition.flatten(),
        20_000,
      );
      for (const column of columns) {
        expect(zScore(column, 1 / 3)).toBeLessThan(4.5);
        expect(
          zScore(
            column.map((p) => (p - 1 / 3) ** 2),
            1 / 18,
          ),
        ).toBeLessThan(4.5);
      }
    });

    test("with the sign that the paper's Appendix A.5 gives the auxiliary variable, the diagonal is caught", async () => {
      const diagonal = (random) => {
        const [own, ...others] = [0, 1, 2].map(() => random.uniform().log().neg());
        return tf.stack([own, own.reciprocal()].map((weight) => weight.div(tf.addN([weight, ...others]))));
      };
      const [right, printed] = await drawColumns(await open(), diagonal, 20_000);
      expect(zScore(right, 1 / 3)).toBeLessThan(4.5);
      expect(zScore(printed, 1 / 3)).toBeGreaterThan(4.5);
      expect(zScore(printed, 0.51)).toBeLessThan(4.5);
    });

    test('prior draws weighted by the tempered likelihood give the figures found by quadrature', async () => {
      const { prior, report, parts } = defineTarget({
        parameters: { initial: simplex(2), transition: transitionMatrix(2), e: uniform(0, 1, { shape: [2] }) },
        logLikelihood: ({ initial, transition, e }) =>
          hmmLogLikelihood({ initial, transition, streams: [{ emission: bernoulli(e), values: FLIPS }] }),
      });
      const draw = (random) => {
        const x = prior.sample(random);
        return tf.concat([report(x), parts.logLikelihood(x).flatten()]);
      };
      const [, , stay, , , , e1, e2, logLikelihood] = await drawColumns(await open(), draw, 100_000);
      const gap = e1.map((e, i) => (e - e2[i]) ** 2);
      const weightedZ = (power, values, truth) =>
        zScore(
          values.map((value, i) => (value - truth) * Math.exp(power * logLikelihood[i])),
          0,
        );
      const table = [
        [1, -6.14, 0.5357, 0.1903, -5.8039],
        [0.5, -3.176, 0.5187, 0.1784, -6.08],
      ];
      for (const [power, logZ, ...truths] of table) {
        expect(
          zScore(
            logLikelihood.map((value) => Math.exp(power * value)),
            Math.exp(logZ),
          ),
        ).toBeLessThan(4.5);
        for (const [i, values] of [stay, gap, logLikelihood].entries())
          expect(weightedZ(power, values, truths[i])).toBeLessThan(4.5);
      }
      expect(mean(logLikelihood)).toBeCloseTo(-6.765, 1);
      // The broken twin divides by the power, as the paper's Algorithm 4 is printed.
      expect(weightedZ(1 / 0.5, stay, 0.5187)).toBeGreaterThan(10);
      expect(weightedZ(1 / 0.5, stay, 0.5728)).toBeLessThan(4.5);
    });
  },
  ['native', 'wasm'],
);
