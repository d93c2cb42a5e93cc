import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { normalQuantile } from '../../src/diagnostics/columns/normal-quantile.ts';
import { compareRuns } from '../../src/diagnostics/comparison.ts';
import { looOf } from '../../src/diagnostics/loo.ts';
import { formatComparison } from '../../src/report/comparison.ts';

const logNormal = (x, mean, variance) => -0.5 * ((x - mean) ** 2 / variance + Math.log(2 * Math.PI * variance));

/** For y[i] ~ N(mu, variances[i]) and a flat prior, the posterior of mu is normal. */
function posteriorOf(y, variances) {
  const variance = 1 / variances.reduce((total, each) => total + 1 / each, 0);
  return { mean: variance * y.reduce((total, each, i) => total + each / variances[i], 0), variance };
}

function looOfMean(y, variances, draws = 4000) {
  const [random, { mean, variance }] = [seedrandom('mu'), posteriorOf(y, variances)];
  const mu = new Float64Array(draws).map(() => mean + Math.sqrt(variance) * normalQuantile(random()));
  return looOf(
    y.map((each, i) => mu.map((m) => logNormal(each, m, variances[i]))),
    draws,
  );
}

const random = seedrandom('y');
const y = Array.from({ length: 20 }, () => normalQuantile(random()));
const ones = y.map(() => 1);

test('LOO matches the closed form for a normal mean', () => {
  const loo = looOfMean(y, ones);
  for (const [i, each] of y.entries()) {
    const { mean, variance } = posteriorOf(y.toSpliced(i, 1), ones.slice(1));
    // The log likelihood's sd over the draws, by the delta method.
    const standardError = Math.sqrt((variance * (each - mean) ** 2 + variance ** 2 / 2) / 4000);
    expect(Math.abs(loo.pointwise[i] - logNormal(each, mean, 1 + variance))).toBeLessThan(4 * standardError);
  }
  expect(Math.max(...loo.paretoK)).toBeLessThan(0.7);
});

const runOf = (
  run,
  { logZ = 0, loo = looOfMean(y, ones, 400), observed = { sorted: 'y', inOrder: 'y' }, data, ...summary } = {},
) => ({
  run,
  loo,
  observed,
  data,
  summary: { target: run, logZ: { estimate: logZ, standardError: 0.03 }, warnings: [], ...summary },
});
const codesOf = (...runs) => compareRuns(runs).warnings.map(({ code }) => code);

test('an observation that alone fixes the posterior has a high Pareto k, and is named', () => {
  const { runs, warnings } = compareRuns([runOf('a', { loo: looOfMean(y.with(6, 3), ones.with(6, 1e-3)) })]);
  expect(runs[0].loo.unreliable).toEqual([7]);
  expect(warnings).toMatchObject([{ code: 'high-pareto-k', message: expect.stringContaining('observations (7)') }]);
});

test('a term that does not vary is exact, and one that is not finite leaves no LOO', () => {
  expect(looOf([new Float64Array(100).fill(-2)], 100)).toMatchObject({ pointwise: [-2], paretoK: [0] });
  const loo = looOf([new Float64Array(100).fill(-2).with(3, NaN)], 100);
  expect(compareRuns([runOf('a', { loo })])).toMatchObject({
    runs: [{ loo: null }],
    warnings: [{ code: 'non-finite-likelihood' }],
  });
});

test('Bayes factors are against the best run that has an evidence', () => {
  const comparison = compareRuns([
    runOf('a'),
    runOf('b', { logZ: Math.log(3) }),
    runOf('c', { logZ: 9, flatPriors: ['mu'] }),
  ]);
  const [a, b, c] = comparison.runs;
  expect(a.logBayesFactor).toEqual({ estimate: -Math.log(3), standardError: Math.hypot(0.03, 0.03) });
  expect(b.probability).toBeCloseTo(0.75, 12);
  expect(c).toMatchObject({ logBayesFactor: null, loo: { elpdDifference: { estimate: 0 } } });
  expect(formatComparison(comparison)).toMatch(/-1\.099 ± 0\.042 +0\.250.*c has no normalised prior for mu/s);
});

test('runs of different data are not compared', () => {
  const { runs, warnings } = compareRuns([runOf('a'), runOf('b', { observed: { sorted: 'log y' } })]);
  expect(warnings.map(({ code }) => code)).toEqual(['different-data']);
  for (const run of runs) expect(run).toMatchObject({ logBayesFactor: null, loo: { elpdDifference: null } });
  expect(codesOf(runOf('a', { data: '1' }), runOf('b', { data: '2' }))).toEqual([]);
  expect(codesOf(runOf('a', { data: '1' }), runOf('b', { data: '2', observed: null }))).toEqual(['unlike-data']);
  expect(codesOf(runOf('a'), runOf('b', { observed: { sorted: 'y', inOrder: 'by group' } }))).toEqual([
    'different-order',
  ]);
  expect(codesOf(runOf('a'), runOf('b', { loo: looOfMean(y.slice(1), ones.slice(1)) }))).toEqual([
    'different-observations',
  ]);
});
