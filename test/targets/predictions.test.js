import { describe, expect, test } from 'vitest';
import { selectDevice } from '../../src/compiler/backends/select.ts';
import { generatedDraws } from '../../src/engines/generated-draws.ts';
import { constant, defineTarget, interval, normal, real, uniform } from '../../src/targets/index.ts';
import { observedData } from '../../src/targets/observed.ts';
import { logDensityOnHost } from '../../src/targets/target.ts';
import { autoregressive, mapDraws, sourceOf } from '../support/synthetic-runs.js';

const [y, z] = [
  [0.5, -1, 2],
  [3, 4, 6],
];
const model = (more) =>
  defineTarget({ parameters: { mu: normal(0, 1) }, logLikelihood: ({ mu }) => normal(mu, 2).logProb(y), ...more });
const three = ({ mu }) => normal(mu, 2, { shape: [3] });

test("a likelihood's terms are summed for sampling", () => {
  const summed = model({ logLikelihood: ({ mu }) => normal(mu, 2).logProb(y).sum() });
  expect(logDensityOnHost(model())([0.3])).toBe(logDensityOnHost(summed)([0.3]));
  expect(summed.generated).toBeUndefined();
});

test.each([
  [{ logLikelihood: ({ mu }) => constant([y, y]).mul(mu) }, /a term for each observation.*shape \[2, 3\]/],
  [{ predict: three }, /named distributions.*one with no name/],
  [{ predict: ({ mu }) => ({ y: mu }) }, /predict gives y as a tensor/],
  [{ predict: ({ nu }) => ({ y: normal(nu, 1) }) }, /no parameter named "nu"/],
  [{ observed: y }, /observed must name its arrays/],
])('a mistake is refused when the target is defined: %#', (more, message) => {
  expect(() => model(more)).toThrow(message);
});

test('priors that are not normalised are listed', () => {
  const target = model({
    parameters: { mu: real(), a: real(), b: interval(0, 4), c: interval(0, 1), d: uniform(0, 4) },
    logPrior: ({ a }) => normal(0, 1).logProb(a),
  });
  expect(target.flatPriors).toEqual(['mu', 'b']);
});

test('predictions are paired with the data that they replicate', () => {
  const found = (more, data) =>
    Object.fromEntries(observedData(model(more), data).map(({ name, values }) => [name, [...values]]));
  const logLikelihood = ({ mu }) => normal(mu, 2).logProb(y).add(normal(mu, 1).logProb(z));
  const both = { logLikelihood, predict: (p) => ({ z_rep: three(p), y: three(p) }) };
  expect(found({}, { height: y })).toEqual({ height: y });
  expect(found({ predict: (p) => ({ again: three(p) }) })).toEqual({ again: y });
  // The likelihood is of a transform of the data's y.
  expect(found({ predict: (p) => ({ y: three(p) }) }, { y: z })).toEqual({ y });
  expect(found(both, { y, z })).toEqual({ z_rep: z, y });
  expect(found(both)).toEqual({ observed: y, observed_2: z });
  expect(found({ ...both, observed: { y, z } })).toEqual({ z_rep: z, y });
});

describe('generated draws', () => {
  const mu = autoregressive('mu', 5, 400, 0);

  /** [element][chain][draw] */
  async function collect(draws, elements) {
    const { chains, batchLength } = draws;
    const all = Array.from({ length: elements }, () => Array.from({ length: chains }, () => []));
    for await (const { count, values } of draws.batches()) {
      for (const [c, own] of all.entries())
        for (let i = 0; i < count * chains; i++) own[i % chains].push(values[c * batchLength * chains + i]);
    }
    return all;
  }

  test('each is of its own draw, with noise of its own', async () => {
    const device = await selectDevice({ backend: 'wasm', precision: 'f64', threads: 1 });
    const { generated } = model({ predict: (p) => ({ y: three(p) }) });
    const all = await collect(
      generatedDraws(generated, sourceOf({ mu }), 1, async () => device),
      6,
    );
    await device.dispose();
    mapDraws(mu, (value, k, t) => {
      expect(all[2][k][t]).toBeCloseTo(-((y[2] - value) ** 2) / 8 - Math.log(2 * Math.sqrt(2 * Math.PI)), 10);
    });
    const noise = all.slice(3).flatMap((own) => own.flatMap((chain, k) => chain.map((x, t) => (x - mu[k][t]) / 2)));
    const meanOf = (f) => noise.reduce((total, x, i) => total + f(x, i), 0) / noise.length;
    const limit = 4 / Math.sqrt(noise.length);
    expect(Math.abs(meanOf((x) => x * x) - 1)).toBeLessThan(Math.SQRT2 * limit);
    // Against the next draw, the next chain and the next element.
    for (const lag of [1, 400, 2000]) expect(Math.abs(meanOf((x, i) => x * noise.at(i - lag)))).toBeLessThan(limit);
  });

  const echo = (size) => ({
    logLikelihoods: [],
    predictions: [{ name: 'v', shape: [size] }],
    plain: (draw) => new Float64Array(size).fill(draw[0]),
  });

  test('many are thinned evenly, over several batches', async () => {
    const draws = generatedDraws(echo(2100), sourceOf({ mu }), 1);
    expect(draws).toMatchObject({ chains: 5, stride: 2, length: 200, batchLength: 99 });
    expect((await collect(draws, 1))[0]).toEqual(mu.map((chain) => [...chain].filter((_, t) => t % 2 === 0)));
    expect(generatedDraws(echo(1e6), sourceOf({ mu }), 1)).toMatchObject({ chains: 4, length: 31 });
  });

  test('weighted draws are resampled', async () => {
    const logWeight = mapDraws(mu, (value) => (value > 0 ? 0 : -1e30));
    const [[values]] = await collect(generatedDraws(echo(1), sourceOf({ mu }, { logWeight }), 1), 1);
    expect([values.length, values.every((value) => value > 0)]).toEqual([2000, true]);
  });
});
