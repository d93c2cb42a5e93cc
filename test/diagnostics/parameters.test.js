import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { indicatorSeries, realSeries } from '../../src/diagnostics/columns/series.js';
import { sortIndices } from '../../src/diagnostics/columns/sort.js';
import { StreamedSummariser } from '../../src/diagnostics/columns/streamed.js';
import { drawWarnings, hasConverged } from '../../src/diagnostics/draw-warnings.js';
import { MOST_EXACT_DRAWS, summariseDraws } from '../../src/diagnostics/parameters.js';
import { autoregressive, mapDraws, sourceOf } from '../support/synthetic-runs.js';

const summarise = (x, stats) => summariseDraws(sourceOf({ x }, stats))[0];
const relativeError = (found, expected) => Math.abs(found / expected - 1);

describe('exact summaries', () => {
  const { cases } = JSON.parse(readFileSync(new URL('../fixtures/diagnostics.json', import.meta.url), 'utf8'));
  test.each(cases)("equal those of R's posterior to six digits: $name", (known) => {
    const found = summarise(known.draws);
    const expected = { rhat: known.rhat, essBulk: known.ess_bulk, essTail: known.ess_tail, mcseMean: known.mcse_mean };
    for (const key in expected) expect(relativeError(found[key], expected[key]), key).toBeLessThan(5e-7);
  });

  test('the sort orders any finite numbers', () => {
    const number = fc.oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.nat(9).map((i) => 1 + i * 1e-15),
    );
    const sorts = fc.property(fc.array(number, { minLength: 1, maxLength: 200, size: 'max' }), (list) => {
      const order = new Int32Array(list.length);
      sortIndices(Float64Array.from(list), order, order.slice(), new Float64Array(list.length));
      expect(new Set(order).size).toBe(list.length);
      expect(Array.from(order, (i) => list[i] + 0)).toEqual(list.map((x) => x + 0).sort((a, b) => a - b));
    });
    fc.assert(sorts, { seed: 1 });
  });

  test.each([
    [3, 0],
    [33, 0.5],
    [64, 0],
    [700, 0.99],
    [3000, 0.9],
  ])('every way to an autocovariance agrees with its definition: %d draws', (length, correlation) => {
    const draws = autoregressive('lags', 3, length, correlation);
    const flat = Float64Array.from(draws.flat());
    const pairs = [
      [realSeries(flat.slice(), length), draws],
      [indicatorSeries(flat, length, 0.2, flat.slice()), mapDraws(draws, (x) => +(x <= 0.2))],
    ];
    for (const [series, values] of pairs) {
      const centred = mapDraws(values, (x, k) => x - series.means[k]);
      expect(centred[1].reduce((sum, x) => sum + x)).toBeCloseTo(0, 8);
      for (let lag = 0; lag < length; lag += 1 + (lag >> 4)) {
        const products = mapDraws(centred, (x, k, t) => x * (centred[k][t + lag] ?? 0)).flat();
        expect(series.autocovariance(lag)).toBeCloseTo(products.reduce((sum, x) => sum + x) / flat.length, 10);
      }
    }
  });

  test('do not depend on location or scale', () => {
    const draws = autoregressive('scale', 4, 501, 0.7);
    const base = summarise(draws);
    for (const [shift, scale] of [
      [1e6, 1e-2],
      [0, 1e-60],
      [0, 1e60],
    ]) {
      const moved = summarise(mapDraws(draws, (x) => shift + scale * x));
      expect(relativeError(moved.essBulk, base.essBulk)).toBeLessThan(1e-5);
      expect(relativeError(moved.mcseMean, scale * base.mcseMean)).toBeLessThan(1e-5);
    }
  });

  test('very short runs give what can be known', () => {
    expect(summarise([[]]).mean).toBeNaN();
    expect(summarise([[2]])).toMatchObject({ mean: 2, q95: 2, sd: NaN, rhat: NaN });
    expect(summarise([[1, 2, 6]])).toMatchObject({ mean: 3, q50: 2, sd: Math.sqrt(7), essBulk: NaN });
    expect(summarise([[1], [3]], { logWeight: [[0], [Math.log(3)]] }).mean).toBeCloseTo(2.5, 12);
  });
});

describe('streamed summaries', () => {
  const slow = autoregressive('slow', 8, 50_001, 0.95);
  test.each(
    Object.entries({
      independent: () => autoregressive('independent', 8, 50_000, 0),
      slow: () => slow,
      'two modes': () => mapDraws(slow, (x) => x + (x > 0.5 ? 100 : 0)),
      'heavy tails': () => mapDraws(slow, (x) => Math.sinh(2 * x)),
      discrete: () => mapDraws(slow, Math.round),
      'a shifted copy': () => mapDraws(slow, (x, k) => x + (k === 0 ? 1 : 0)),
      'a wide copy': () => mapDraws(slow, (x, k) => x * (k === 0 ? 3 : 1)),
    }),
  )('are close to the exact ones: %s', (_, make) => {
    const source = sourceOf({ x: make() });
    const [exact] = summariseDraws(source);
    const streamed = new StreamedSummariser(source).summarise(0);
    for (const key of ['mean', 'sd']) expect(relativeError(streamed[key], exact[key]), key).toBeLessThan(1e-8);
    for (const key of ['q5', 'q50', 'q95'])
      expect(Math.abs(streamed[key] - exact[key]), key).toBeLessThan(1e-3 * exact.sd);
    expect(Math.abs(streamed.rhat - exact.rhat)).toBeLessThan(1e-4 + 0.01 * (exact.rhat - 1));
    for (const key of ['essBulk', 'essTail', 'mcseMean'])
      expect(relativeError(streamed[key], exact[key]), key).toBeLessThan(0.05);
  });

  test('a run beyond the limit is never held whole', () => {
    const before = process.memoryUsage().arrayBuffers;
    let peak = 0;
    const piece = Float64Array.from(slow[0]);
    const read = (_, first, count) => {
      peak = Math.max(peak, process.memoryUsage().arrayBuffers - before);
      return piece.subarray(first % 1001, (first % 1001) + 4 * count);
    };
    const [found] = summariseDraws({
      variables: [],
      names: ['x'],
      stats: [],
      copies: 4,
      length: MOST_EXACT_DRAWS / 2,
      read,
    });
    expect(found.sd).toBeCloseTo(1, 1);
    expect(peak).toBeLessThan(8 * MOST_EXACT_DRAWS);
  });
});

describe('weighted draws', () => {
  // Draws of N(0, 1) weighted towards N(1, 1). The mean's error has variance E w²(x − 1)² / S = 2e / S.
  const draws = autoregressive('weighted', 8, 20_000, 0);
  const effective = 160_000 / (2 * Math.E);

  test('give the moments, quantiles and error of the weighted distribution', () => {
    const found = summarise(draws, { logWeight: mapDraws(draws, (x) => x - 5000) });
    const error = 1 / Math.sqrt(effective);
    expect(Math.abs(found.mean - 1)).toBeLessThan(4 * error);
    expect(Math.abs(found.sd - 1)).toBeLessThan(4 * error);
    expect(Math.abs(found.q5 - (1 - 1.6449))).toBeLessThan(4 * error);
    expect(relativeError(found.mcseMean, error)).toBeLessThan(0.15);
    expect(relativeError(found.essBulk, effective)).toBeLessThan(0.3);
    expect(hasConverged([found])).toBe(true);
  });

  test('ignore draws of no weight, whatever they hold', () => {
    const found = summarise(
      mapDraws(draws, (x) => (x > 0 ? x : NaN)),
      { logWeight: mapDraws(draws, (x) => (x > 0 ? 0 : -Infinity)) },
    );
    expect(Math.abs(found.mean - Math.sqrt(2 / Math.PI))).toBeLessThan(4 * found.mcseMean);
  });

  test('count as one draw when one has nearly all the weight', () => {
    const found = summarise(draws, { logWeight: mapDraws(draws, (_, k, t) => (k + t === 0 ? 20 : 0)) });
    expect(found.essBulk).toBeLessThan(2);
  });

  test.each([10, 100, 1000])('do not pass when a few draws have all the weight: tilt %d', (tilt) => {
    const source = sourceOf({ x: draws }, { logWeight: mapDraws(draws, (x) => tilt * x) });
    const parameters = summariseDraws(source);
    expect(hasConverged(parameters)).toBe(false);
    expect(drawWarnings(parameters, source).map(({ code }) => code)).toContain('low-ess');
  });
});

describe('warnings', () => {
  const good = autoregressive('good', 4, 2000, 0.2);
  test.each([
    ['good draws', { x: good }, []],
    ['a constant beside them', { x: good, c: mapDraws(good, () => 0.1) }, []],
    ['binary draws', { x: mapDraws(good, (x) => +(x > 0)), y: mapDraws(good, (x) => +(x > -2)) }, []],
    ['a copy elsewhere', { x: mapDraws(good, (x, k) => x + (k ? 0 : 5)) }, ['copies-disagree', 'low-ess']],
    ['stuck copies', { x: mapDraws(good, (_, k) => k) }, ['copies-disagree', 'low-ess']],
    ['one copy that drifts', { x: mapDraws([good[0]], (x, _, t) => x + t / 500) }, ['copies-disagree', 'low-ess']],
    ['three draws', { x: [[1, 2, 3]] }, ['low-ess']],
    ['an infinite draw', { x: mapDraws(good, (x, k, t) => (k + t === 9 ? Infinity : x)) }, ['non-finite-draws']],
  ])('for %s', (_, columns, codes) => {
    const source = sourceOf(columns);
    const parameters = summariseDraws(source);
    expect(drawWarnings(parameters, source).map(({ code }) => code)).toEqual(codes);
    expect(hasConverged(parameters)).toBe(codes.length === 0);
  });

  test('for a sampler that never moved', () => {
    const source = sourceOf({ x: mapDraws(good, () => 3) });
    expect(drawWarnings(summariseDraws(source), source)).toMatchObject([{ code: 'constant-draws' }]);
  });
});
