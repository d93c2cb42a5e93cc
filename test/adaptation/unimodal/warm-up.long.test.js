// Large targets with known answers: one mode is spared the ladder, and several are not.
import { constant, defineTarget, halfNormal, loadRun, normal, real, resume, sample } from 'gept';
import { expect, test } from 'vitest';
import { range } from '../../../src/compiler/graph/shape.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { logSumExp, sum } from '../../../src/numbers.ts';
import { scratch } from '../../support/command.js';

const random = hostRandom(1, 'large targets');
const isSpared = ({ findings }) => findings?.legs === undefined;

function expectLogZ({ logZ, warnings }, truth) {
  expect(Math.abs(logZ.estimate - truth)).toBeLessThan(4 * logZ.standardError);
  expect(warnings).toEqual([]);
}

const DIM = 150;
const [mean, sd] = [random.normals(DIM).map((value) => 50 * value), random.normals(DIM).map(Math.exp)];
/** Every pair of its coordinates has the correlation ½. */
const correlated = defineTarget({
  dim: DIM,
  logDensity(x) {
    const z = x.sub(constant(mean)).div(constant(sd));
    return z
      .sum()
      .square()
      .div(DIM + 1)
      .sub(z.square().sum());
  },
});
const CORRELATED_LOG_Z = sum(sd.map(Math.log)) + (DIM * Math.log(Math.PI) + Math.log(DIM + 1)) / 2;

test('a correlated Gaussian far from the origin has its moments and log Z, and a stopped run goes on alike', async () => {
  const { summary, draws } = await sample(correlated, { seed: 1 });
  expect(isSpared(summary)).toBe(true);
  expectLogZ(summary, CORRELATED_LOG_Z);
  expect(summary.modes).toHaveLength(1);
  expect(summary.search.smallestBasin).toBeLessThan(0.2);
  for (const [i, row] of summary.parameters.entries()) {
    expect(Math.abs(row.mean - mean[i])).toBeLessThan(4.5 * row.mcseMean);
    expect(Math.abs(row.sd / sd[i] - 1)).toBeLessThan(4.5 / Math.sqrt(row.essTail));
  }

  const [out, stop] = [scratch(), new AbortController()];
  let seen = 0;
  const onProgress = ({ activity }) => activity === 'learning the geometry' && ++seen === 6 && stop.abort();
  await expect(sample(correlated, { seed: 1, out, onProgress, signal: stop.signal })).rejects.toThrow();
  await resume(out, { target: correlated });
  expect((await loadRun(out)).draws['x[1]']).toEqual(draws['x[1]']);
});

test('a centred hierarchical model, whose density has no peak, has its scale and log Z', async () => {
  const y = [...random.normals(120)].map((value) => value * Math.hypot(1.5, 1));
  const target = defineTarget({
    parameters: { tau: halfNormal(3), theta: real({ shape: [y.length] }) },
    logPrior: ({ tau, theta }) => normal(0, tau).logProb(theta).sum(),
    logLikelihood: ({ theta }) => normal(theta, 1).logProb(y).sum(),
  });
  // With θ integrated out, each y is N(0, τ² + 1).
  const logNormal = (x, scale) => -0.5 * (x / scale) ** 2 - Math.log(scale * Math.sqrt(2 * Math.PI));
  const taus = range(5000).map((k) => (k + 0.5) / 1000);
  const terms = taus.map(
    (tau) => Math.log(2e-3) + logNormal(tau, 3) + sum(y.map((v) => logNormal(v, Math.hypot(tau, 1)))),
  );
  const logZ = logSumExp(terms);

  const { summary } = await sample(target, { seed: 1 });
  expect(isSpared(summary)).toBe(true);
  expectLogZ(summary, logZ);
  const [{ mean, mcseMean }] = summary.parameters;
  expect(Math.abs(mean - sum(taus.map((tau, k) => tau * Math.exp(terms[k] - logZ))))).toBeLessThan(4 * mcseMean);
});

test('two modes in as many dimensions are searched for and weighed', async () => {
  const centres = range(2).map(() => [...random.normals(80)].map((value) => 3 * value));
  const target = defineTarget({
    dim: 80,
    logDensity: (x) => x.sub(constant(centres)).square().sum(1).mul(-0.5).add([0.7, 0.3].map(Math.log)).logSumExp(),
  });
  const { summary } = await sample(target, { seed: 1 });
  expect(isSpared(summary)).toBe(false);
  expectLogZ(summary, 40 * Math.log(2 * Math.PI));
  expect(Math.abs(summary.modes[0].share - 0.7)).toBeLessThan(4 * summary.modes[0].standardError);
});

test('copies that stay apart send the run back to temper, although no climb found a peak', async () => {
  const y = [...random.normals(70)].map((value) => 3 * value);
  const target = defineTarget({
    parameters: { side: normal(0, 3), tau: halfNormal(3), theta: real({ shape: [y.length] }) },
    logPrior: ({ tau, theta }) => normal(0, tau).logProb(theta).sum(),
    logLikelihood: ({ side, theta }) => normal(theta, 2).logProb(y).sum().add(normal(side.square(), 0.1).logProb(2)),
  });
  const notices = [];
  const { summary } = await sample(target, { seed: 1, onNotice: (message) => notices.push(message) });
  expect(notices.join()).toMatch(/temper in full/);
  const [side] = summary.parameters;
  expect(Math.abs(side.mean)).toBeLessThan(4 * side.mcseMean);
  expect(side.rhat).toBeLessThan(1.01);
});
