// The experiments of van de Meent, Paige and Wood (2014), on simulated data. Their ladder has seven levels, from an
// eighth of the rows to all of them. Their tables of ESS a second are three chains' wall time, so they are no bar.
import * as tf from '@tensorflow/tfjs';
import { constant, defineTarget, gamma, grad, logNormal, multivariateNormal, normal, sample } from 'gept';
import { hamiltonian } from '../../dist/explorers/hamiltonian.js';
import { subsampledPath } from '../../dist/paths/subsampled.js';
import { identityCoordinates } from '../../dist/references/coordinates.js';
import { actionsOf } from '../../dist/tempering/exchange/actions.js';
import { agrees } from './support/harness.js';
import { EXCHANGES, explorerOf, hostRandom, openLadder, pathOf, range, runLadder } from './support/ladders.js';

const ROWS = 1024;
const SHARES = range(7).map((n) => 2 ** ((n - 6) / 2));
const sizesOf = (rows) => SHARES.map((share) => Math.round(share * rows));
const SIZES = sizesOf(ROWS);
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

/** The paper's ladder for a model, with subsets that are fresh in every scan if `rotates`. */
function ladderFor(target, { exchange, isSubsampled }, rotates) {
  const { dim, parts, subsets } = target;
  const sizes = sizesOf(subsets.rows);
  const path = isSubsampled
    ? subsampledPath(target, identityCoordinates(dim), { sizes, order: range(subsets.rows), rotates })
    : pathOf((x, s) => parts.logLikelihood(x).mul(s).add(parts.logPrior(x)));
  const schedule = sizes.map((size) => size / subsets.rows);
  return { dim, path, schedule, exchange, start: () => range(dim).fill(0), runs: 16 };
}

/** Each method's CPU time for a scan with the paper's HMC, over that of pt. They take turns, and the least of each counts. */
async function timeRatios(target, leapfrogs, scans) {
  const hmc = { explorer: hamiltonian({ moves: 1, leapfrogs, stepSize: 0.01 }), steps: SHARES.map(() => 0.01) };
  const timed = {};
  for (const [name, method] of Object.entries(METHODS)) {
    timed[name] = { least: Infinity, ...(await openLadder({ ...ladderFor(target, method, name === 'stt'), ...hmc })) };
  }
  for (const _ of range(12)) {
    for (const one of Object.values(timed)) {
      const before = process.cpuUsage();
      await one.ladder.run(scans);
      const { user, system } = process.cpuUsage(before);
      one.least = Math.min(one.least, user + system);
    }
  }
  for (const { device } of Object.values(timed)) await device.dispose();
  return Object.fromEntries(Object.entries(timed).map(([name, { least }]) => [name, least / timed.pt.least]));
}

function gaussianMean(dim) {
  const random = hostRandom(1, 'data');
  const data = constant(range(ROWS).map(() => [...random.normals(dim)]));
  const logLikelihood = ({ mean }, rows) => normal(mean, 1).logProb(data.gather(rows)).sum();
  return defineTarget({ parameters: { mean: normal(0, 1, { shape: [dim] }) }, rows: ROWS, logLikelihood });
}

/** An exact draw of a round normal level whose sd is its step size. */
const exactDraw = explorerOf((z, { logDensity, tuning: { stepSize }, random }) => ({
  state: z.add(grad(logDensity)(z).mul(stepSize.square())).add(random.normal(z.shape).mul(stepSize)),
  accepted: tf.scalar(1),
}));

/** Subsets are fresh in every scan, which exact draws allow, so that rates are averages over them. */
async function acceptance(method, dim, scans) {
  const { levels, barrier } = await runLadder({
    ...ladderFor(gaussianMean(dim), method, true),
    steps: SIZES.map((size) => (size + 1) ** -0.5),
    explorer: exactDraw,
    scans,
  });
  return method.exchange === EXCHANGES.tt ? levels[6].acceptedSwaps / levels[6].swaps : 1 - barrier / 6;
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

  const count = quick ? 16 : 64;
  await section("The CPU time of a scan over pt's, beside the paper's timings (Figure 1)", async () => {
    const problems = [
      [
        `mean of ${ROWS} rows`,
        () => timeRatios(gaussianMean(5), 10, 40),
        { spt: 3.51, stt: 5.65, tt: 12.94, pt: 7.48 },
      ],
      [
        `process on ${count} rows`,
        () => timeRatios(gaussianProcess(count), 5, 2),
        { spt: 1.73, stt: 2.35, tt: 9.19, pt: 6.03 },
      ],
    ];
    const rows = [];
    for (const [title, measure, { pt, ...times }] of problems) {
      const ratios = await cell(`times, ${title}`, measure);
      for (const [name, time] of Object.entries(times)) {
        rows.push({ label: `${name}, ${title}`, ours: ratios[name], published: time / pt });
      }
    }
    return rows;
  });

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

  await section(`B. Gaussian process on ${count} rows: the mean of the noise, beside pt's`, async () => {
    const found = {};
    for (const method of ['pt', 'spt', 'stt']) {
      found[method] = await cell(`process, ${method}`, async () => {
        const set = { warmup: quick ? 0.05 : 0.25, ...(method === 'pt' && { reference: 'wide' }) };
        const options = { method, chains: 7, copies: 16, scans: quick ? 50 : 300, seed: 1, set };
        return (await sample(gaussianProcess(count), options)).summary.parameters.at(-1);
      });
    }
    const { mean: published, mcseMean: error } = found.pt;
    return ['spt', 'stt'].map((label) => {
      const ours = { estimate: found[label].mean, standardError: Math.hypot(found[label].mcseMean, error) };
      return { label, ours, published, holds: agrees(ours, published) };
    });
  });
}
