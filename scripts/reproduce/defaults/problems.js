// Problems with known answers, for the sampler with no options. Each gives a target and a function that judges a run.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as tf from '@tensorflow/tfjs';
import { beta, constant, defineTarget, halfCauchy, halfNormal, normal, real } from 'gept';
import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import seedrandom from 'seedrandom';
import { agrees } from '../support/harness.js';

const fromRoot = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
export const sharedData = (name) => fromRoot(`../shared/data/${name}`);
const readShared = (name) => JSON.parse(readFileSync(sharedData(name), 'utf8'));

const atMost = (label, ours, limit) => ({ label, ours, published: `≤ ${limit}`, holds: ours <= limit });
const near = (label, ours, truth, within) => ({
  label,
  ours,
  published: truth,
  holds: Math.abs(ours - truth) <= within,
});
const logZIs = ({ logZ }, truth) => ({
  label: 'log Z',
  ours: logZ,
  published: truth,
  holds: agrees(logZ, truth, 5e-4),
});
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
const noWarning = (summary) => ({
  label: 'warnings',
  ours: codesOf(summary).join() || 'none',
  holds: summary.warnings.length === 0,
});
const warnsOf = (summary, code) => ({
  label: 'warnings',
  ours: codesOf(summary).join() || 'none',
  published: code,
  holds: codesOf(summary).includes(code),
});
const share = (values, test) => values.filter(test).length / values.length;

/** `truth` lists `{ name, mean, sd }`, and `mcse` if it is itself an estimate. */
function moments({ parameters }, truth) {
  const found = truth.map((known) => ({ known, ours: parameters.find(({ name }) => name === known.name) }));
  const worst = (error) => Math.max(...found.map(error));
  return [
    atMost(
      'worst mean, in standard errors',
      worst(({ known, ours }) => Math.abs(ours.mean - known.mean) / Math.hypot(ours.mcseMean, known.mcse ?? 0)),
      4,
    ),
    atMost(
      'worst sd, relative error',
      worst(({ known, ours }) => Math.abs(ours.sd / known.sd - 1)),
      0.1,
    ),
  ];
}

const posteriordb = (example, name) => () => ({
  target: fromRoot(`examples/${example}.js`),
  options: { data: sharedData(`${name}.data.json`) },
  judge({ summary }) {
    const { names, mean, sd, mcse_mean: mcse } = readShared(`${name}.reference.json`);
    const truth = names.map((name, i) => ({ name, mean: mean[i], sd: sd[i], mcse: mcse[i] }));
    return [...moments(summary, truth), noWarning(summary)];
  },
});

/** The same posterior as the example's, with the effects themselves as parameters. */
function centredSchools() {
  const { J, y, sigma } = readShared('eight_schools.data.json');
  const target = defineTarget({
    parameters: { mu: normal(0, 5), tau: halfCauchy(5), theta: real({ shape: [J] }) },
    logPrior: ({ mu, tau, theta }) => normal(mu, tau).logProb(theta).sum(),
    logLikelihood: ({ theta }) => normal(theta, sigma).logProb(y).sum(),
  });
  return { target, judge: posteriordb('eight-schools', 'eight_schools')().judge };
}

function mirrorModes() {
  const { y } = readShared('low_dim_gauss_mix.data.json');
  const target = defineTarget({
    parameters: { mu: normal(0, 2, { shape: [2] }), sigma: halfNormal(2, { shape: [2] }), theta: beta(5, 5) },
    logLikelihood: ({ mu, sigma, theta }) =>
      normal(mu, sigma)
        .logProb(constant(y).expandDims(1))
        .add(tf.stack([theta, tf.sub(1, theta)]).log())
        .logSumExp(1)
        .sum(),
  });
  return {
    target,
    judge: ({ summary, draws }) => [
      near(
        'share of one mode',
        share(draws['mu[1]'], (mu) => mu < 0),
        0.5,
        0.05,
      ),
      noWarning(summary),
    ],
  };
}

function normals(seed) {
  const uniform = seedrandom(seed);
  return () => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform());
}

/** y = X·b + N(0, 1), with flat priors or N(0, priorSd²): the posterior is Gaussian. */
const regression = (rows, predictors, coefficients, priorSd) => () => {
  const noise = normals('regression');
  const X = Array.from({ length: rows }, (_, i) => predictors(noise, i));
  const y = X.map((row) => row.reduce((sum, value, j) => sum + value * coefficients[j], noise()));
  const shape = [coefficients.length];
  const target = defineTarget({
    parameters: { b: priorSd ? normal(0, priorSd, { shape }) : real({ shape }) },
    logLikelihood: ({ b }) =>
      normal(tf.dot(constant(X), b), 1)
        .logProb(y)
        .sum(),
  });
  const design = new Matrix(X);
  const identity = Matrix.eye(shape[0]);
  const cholesky = new CholeskyDecomposition(
    design
      .transpose()
      .mmul(design)
      .add(Matrix.mul(identity, (priorSd ?? Infinity) ** -2)),
  );
  const mean = cholesky.solve(design.transpose().mmul(Matrix.columnVector(y)));
  const truth = cholesky
    .solve(identity)
    .diag()
    .map((variance, j) => ({ name: `b[${j + 1}]`, mean: mean.get(j, 0), sd: Math.sqrt(variance) }));
  const halfLogTwoPi = Math.log(2 * Math.PI) / 2;
  const logPrior = priorSd
    ? -(mean.norm() ** 2) / (2 * priorSd ** 2) - shape[0] * (Math.log(priorSd) + halfLogTwoPi)
    : 0;
  const logPeak = logPrior - design.mmul(mean).subColumnVector(y).norm() ** 2 / 2 - rows * halfLogTwoPi;
  const logZ = cholesky.lowerTriangularMatrix
    .diag()
    .reduce((sum, pivot) => sum + halfLogTwoPi - Math.log(pivot), logPeak);
  return {
    target,
    logZ,
    judge: ({ summary }) => [...moments(summary, truth), logZIs(summary, logZ), noWarning(summary)],
  };
};

/** The 40 components of gmm40-wide, shrunk and moved. */
const fortyModes = (scale, shift) => () => {
  const { means } = readShared('gmm40.json');
  const target = defineTarget({
    dim: 2,
    logDensity: (x) => x.sub(shift).div(scale).sub(constant(means)).square().sum(1).mul(-0.5).logSumExp(),
  });
  function judge({ summary, draws }) {
    const shares = new Array(40).fill(0);
    draws['x[1]'].forEach((first, i, { length }) => {
      const [a, b] = [first, draws['x[2]'][i]].map((value) => (value - shift) / scale);
      const weights = means.map(([p, q]) => Math.exp(-((a - p) ** 2 + (b - q) ** 2) / 2));
      const total = weights.reduce((sum, weight) => sum + weight);
      for (const [k, weight] of weights.entries()) shares[k] += weight / total / length;
    });
    const variation = shares.reduce((sum, value) => sum + Math.abs(value - 1 / 40) / 2, 0);
    return [
      atMost('total variation', variation, 0.05),
      logZIs(summary, Math.log(80 * Math.PI * scale ** 2)),
      noWarning(summary),
    ];
  }
  return { target, judge };
};

/** Ten dimensions: a weight of 0.2 with sd 1 at `narrow`, and 0.8 with sd 3 at `wide`. */
const farModes = (narrow, wide) => () => {
  const term = (x, centre, sd, weight) => normal(centre, sd).logProb(x).sum().add(Math.log(weight));
  return {
    target: defineTarget({
      dim: 10,
      logDensity: (x) => tf.stack([term(x, narrow, 1, 0.2), term(x, wide, 3, 0.8)]).logSumExp(),
    }),
    judge: ({ summary, draws }) => [
      near(
        'weight of the narrow mode',
        share(draws['x[1]'], (x) => Math.abs(x - narrow[0]) < 5),
        0.2,
        0.03,
      ),
      logZIs(summary, 0),
      noWarning(summary),
    ],
  };
};
const filled = (value) => new Array(10).fill(value);

const example = (name, data) => () => ({
  target: fromRoot(`examples/${name}.js`),
  options: { data: fromRoot(`examples/data/${data}.csv`) },
  judge: ({ summary }) => [noWarning(summary)],
});

/** By symmetry, each order of the three frequencies has a sixth of the mass. */
const sinusoids = () => ({
  ...example('sinusoids', 'signal')(),
  judge({ summary, draws }) {
    const [a, b, c] = [1, 2, 3].map((k) => draws[`frequency[${k}]`]);
    const orders = a.map((_, i) => (a[i] < b[i]) + 2 * (b[i] < c[i]) + 4 * (c[i] < a[i]));
    const errors = [1, 2, 3, 4, 5, 6].map((order) => Math.abs(share(orders, (found) => found === order) - 1 / 6));
    return [atMost('worst error in the share of an order', Math.max(...errors), 0.02), noWarning(summary)];
  },
});

const lattice = () => ({
  target: fromRoot('examples/lattice.js'),
  judge: ({ summary, draws }) => [near('share of one mode', share(draws.up, Boolean), 0.5, 0.02), noWarning(summary)],
});

const faulty = (dim, logDensity, code, options) => () => ({
  target: defineTarget({ dim, logDensity }),
  options,
  judge: ({ summary }) => [warnsOf(summary, code)],
});

function funnel(x) {
  const [v, rest] = tf.split(x, [1, 9]);
  return normal(0, 3)
    .logProb(v)
    .sum()
    .add(normal(0, v.div(2).exp()).logProb(rest).sum());
}

const forced = (options, code) => () => ({
  target: 'manywell',
  options,
  judge: ({ summary }) => [warnsOf(summary, code)],
});

export const problems = {
  'eight schools': posteriordb('eight-schools', 'eight_schools'),
  low_dim_gauss_mix: posteriordb('gauss-mix', 'low_dim_gauss_mix'),
  hmm_example: posteriordb('hmm', 'hmm_example'),
  'mirror modes': mirrorModes,
  'regression: correlation 0.998, scales 10⁴ apart': regression(
    200,
    (z) => [1, 160 + 10 * z(), 1e4 * z()],
    [3, 0.5, 1e-4],
  ),
  'regression: 10⁴ times narrower than its prior': regression(100, (z) => [1, z()], [3, 0.5], 1000),
  'regression: a trend in calendar years': regression(50, (_, i) => [1, 1970 + i, (1970 + i) ** 2], [4e6, -4000, 1]),
  'regression: a random walk of 60 steps': regression(
    60,
    (_, i) => Array.from({ length: 60 }, (_, j) => Number(j <= i)),
    new Array(60).fill(0.3),
    1,
  ),
  'regression: 100,000 rows': regression(100_000, (z) => [1, z(), z()], [3, 0.5, -1]),
  autoregression: example('autoregression', 'series'),
  'Gaussian process': example('gaussian-process', 'curve'),
  '40 modes': fortyModes(1, 0),
  '40 modes, shrunk 1000-fold': fortyModes(1e-3, 0),
  '40 modes, moved by 300': fortyModes(1, 300),
  'two far modes on a diagonal': farModes(filled(20), filled(-30)),
  'two far modes on an axis': farModes(filled(0).with(0, 60), filled(0).with(0, -15)),
  'three sinusoids': sinusoids,
  'a φ⁴ lattice': lattice,
  manywell: () => ({ target: 'manywell', judge: ({ summary }) => [logZIs(summary, 164.6957), noWarning(summary)] }),
  'fault: too short a run': forced({ scans: 50 }, 'few-round-trips'),
  'fault: too coarse a ladder': forced({ chains: 2, scans: 1000 }, 'bottleneck'),
  'eight schools, centred': centredSchools,
  "Neal's funnel": () => ({
    target: defineTarget({ dim: 10, logDensity: funnel }),
    judge: ({ summary }) => [
      ...moments(summary, [{ name: 'x[1]', mean: 0, sd: 3 }]),
      logZIs(summary, 0),
      noWarning(summary),
    ],
  }),
  'fault: a funnel with no fitted reference': faulty(10, funnel, 'copies-disagree', {
    scans: 1000,
    set: { reference: 'wide' },
  }),
  'fault: a ridge without end': faulty(2, (x) => x.sum().square().neg(), 'improper'),
  'fault: tails like 1/x': faulty(1, (x) => x.abs().log1p().sum().neg(), 'improper'),
  'fault: NaN on half the space': faulty(1, (x) => x.log().sub(x.square().div(2)).sum(), 'nan-density'),
};
