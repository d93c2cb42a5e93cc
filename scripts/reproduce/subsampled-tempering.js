// The experiments of van de Meent, Paige and Wood (2014), on simulated data. Their ladder has seven levels, from an
// eighth of the rows to all of them. Their tables of ESS a second are three chains' wall time, so they are no bar.
import * as tf from '@tensorflow/tfjs';
import { constant, defineTarget, gamma, grad, logNormal, multivariateNormal, normal, sample } from 'gept';
import { identityCoordinates } from '../../dist/paths/coordinates.js';
import { subsampledPath } from '../../dist/paths/subsampled.js';
import { actionsOf } from '../../dist/tempering/exchange/actions.js';
import { agrees } from './support/harness.js';
import { EXCHANGES, explorerOf, hostRandom, pathOf, range, runLadder } from './support/ladders.js';

const ROWS = 1024;
const SHARES = range(7).map((n) => 2 ** ((n - 6) / 2));
const SIZES = SHARES.map((share) => Math.round(share * ROWS));
const METHODS = {
  spt: { exchange: EXCHANGES.pt, isSubsampled: true },
  stt: { exchange: EXCHANGES.tt, isSubsampled: true },
  pt: { exchange: EXCHANGES.pt },
  tt: { exchange: EXCHANGES.tt },
};

/** The cost of the moves that a scan lists, in moves at the target, if a move on n rows costs n to this power. */
const costOfScan = ({ exchange, isSubsampled }, power) =>
  actionsOf(exchange, SIZES.length, 0)
    .filter(({ kind }) => kind === 'explore')
    .flatMap(({ first, count }) => SIZES.slice(first, first + count))
    .reduce((sum, size) => sum + (isSubsampled ? size / ROWS : 1) ** power, 0);

const COSTS = { 1: { spt: 3.11, stt: 5.1, pt: 7, tt: 12 }, 3: { spt: 1.55, stt: 2.09, pt: 7, tt: 12 } };

/** An exact draw of a round normal level whose sd is its step size. */
const exactDraw = explorerOf((z, { logDensity, tuning: { stepSize }, random }) => ({
  state: z.add(grad(logDensity)(z).mul(stepSize.square())).add(random.normal(z.shape).mul(stepSize)),
  accepted: tf.scalar(1),
}));

/** The mean of a normal. Subsets are fresh in every scan, which exact draws allow, so that rates are averages over them. */
async function acceptance({ exchange, isSubsampled }, dim, scans) {
  const random = hostRandom(1, 'data');
  const data = constant(range(ROWS).map(() => [...random.normals(dim)]));
  const logLikelihood = ({ mean }, rows) =>
    mean.dot(data.gather(rows).sum(0)).sub(
      mean
        .square()
        .sum()
        .mul(rows.size / 2),
    );
  const target = defineTarget({ parameters: { mean: normal(0, 1, { shape: [dim] }) }, rows: ROWS, logLikelihood });
  const { levels, barrier } = await runLadder({
    dim,
    path: isSubsampled
      ? subsampledPath(target, identityCoordinates(dim), { sizes: SIZES, order: range(ROWS), rotates: true })
      : pathOf((x, s) => target.parts.logLikelihood(x).mul(s).add(target.parts.logPrior(x))),
    schedule: SIZES.map((size) => size / ROWS),
    steps: SIZES.map((size) => (size + 1) ** -0.5),
    explorer: exactDraw,
    exchange,
    start: () => range(dim).fill(0),
    runs: 16,
    scans,
  });
  return exchange === EXCHANGES.tt ? levels[6].acceptedSwaps / levels[6].swaps : 1 - barrier / 6;
}

const ACCEPTANCES = {
  1: { stt: 0.31, tt: 0.68, spt: 0.73, pt: 0.89 },
  5: { stt: 0.02, tt: 0.35, spt: 0.36, pt: 0.72 },
  10: { stt: 0.001, tt: 0.18, spt: 0.18, pt: 0.59 },
  50: { stt: 0, tt: 0.003, spt: 0.002, pt: 0.23 },
};

/** A Gaussian process in three dimensions, with the paper's priors. Its data are a smooth function with noise. */
function gaussianProcess(count) {
  const random = hostRandom(1, 'process');
  const inputs = range(count).map(() => [...random.normals(3)].map((value) => 2 * value));
  const outputs = inputs.map(([a, b, c]) => 3 * Math.sin(a / 2) + 2 * Math.cos(b / 2) + c / 2 + random.normal());
  return defineTarget({
    parameters: { length: logNormal(0.5, 1, { shape: [3] }), signal: gamma(4, 1), noise: gamma(2, 2) },
    rows: count,
    logLikelihood({ length, signal, noise }, rows) {
      const scaled = constant(inputs).gather(rows).div(length);
      const kernel = scaled.expandDims(0).sub(scaled.expandDims(1)).square().sum(2).mul(-0.5).exp();
      const covariance = kernel.mul(signal.square()).add(tf.eye(rows.size).mul(noise.square()));
      return multivariateNormal(0, covariance).logProb(constant(outputs).gather(rows));
    },
  });
}

export default async function reproduce({ quick, cell, section }) {
  await section('The cost of a scan, against the corrected formulas', () =>
    Object.entries(COSTS).flatMap(([power, costs]) =>
      Object.entries(costs).map(([method, published]) => {
        const ours = costOfScan(METHODS[method], Number(power));
        return {
          label: `${method}, rows to the power ${power}`,
          ours,
          published,
          holds: Math.abs(ours - published) < 0.01,
        };
      }),
    ),
  );

  await section('A. Gaussian mean: acceptance on one data set, beside an independent mean over many', async () => {
    const rows = [];
    for (const [dim, rates] of Object.entries(ACCEPTANCES).slice(0, quick ? 1 : 4)) {
      for (const [method, published] of Object.entries(rates)) {
        const ours = await cell(`mean, ${dim}, ${method}`, () =>
          acceptance(METHODS[method], Number(dim), quick ? 200 : 2000),
        );
        rows.push({ label: `${method}, dimension ${dim}`, ours, published });
      }
    }
    return rows;
  });

  const count = quick ? 16 : 64;
  await section(`B. Gaussian process on ${count} rows: seven levels of each, against pt`, async () => {
    const found = {};
    for (const method of ['pt', 'spt', 'stt']) {
      found[method] = await cell(`process, ${method}`, async () => {
        const set = { warmup: quick ? 0.05 : 0.25, ...(method === 'pt' && { reference: 'wide' }) };
        const options = { method, chains: 7, copies: 16, scans: quick ? 50 : 300, seed: 1, set };
        const { parameters, seconds } = (await sample(gaussianProcess(count), options)).summary;
        return { noise: parameters.at(-1), seconds: seconds.sampling };
      });
    }
    const { mean: published, mcseMean: error } = found.pt.noise;
    return ['spt', 'stt'].flatMap((method) => {
      const { noise, seconds } = found[method];
      const ours = { estimate: noise.mean, standardError: Math.hypot(noise.mcseMean, error) };
      return [
        { label: `${method}, mean of the noise (beside pt's)`, ours, published, holds: agrees(ours, published) },
        {
          label: `${method}, time of a scan over pt's`,
          ours: seconds / found.pt.seconds,
          published: { spt: 1.73, stt: 2.35 }[method] / 6.03,
        },
      ];
    });
  });
}
