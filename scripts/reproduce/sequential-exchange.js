// The experiments of Nabika, Nagata, Katakami, Mizumaki and Okada, through the library. They move one coordinate at a
// time; gept's compiled targets use HMC. The paper has no tables, so figures are set beside exact or independent ones.

import { constant, defineBlackBox, defineTarget, gamma, normal, sample, uniform } from 'gept';
import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { agrees } from './support/harness.js';
import { hostRandom, range } from './support/ladders.js';

const twoWells = (r) =>
  defineTarget({
    parameters: { first: uniform(0, 1), rest: normal(0, 1, { shape: [19] }) },
    logLikelihood({ first, rest }) {
      const well = first
        .sub(0.25)
        .square()
        .mul(30030)
        .where(
          first.less(0.5),
          first
            .sub(0.75)
            .square()
            .mul(30000)
            .add(15 / 8),
        );
      return rest
        .square()
        .sum()
        .mul(1 - r)
        .add(rest.sum().square().mul(r))
        .mul(-300)
        .sub(well);
    },
    derived: ({ first }) => ({ lower: first.less(0.5) }),
  });

const WELLS = [
  { r: 0, logZ: -65.2265, levels: 23, error: 0.13 },
  { r: 0.5, logZ: -60.1537, levels: 21.5, error: 0.2 },
  { r: 0.9, logZ: -46.0587, levels: 18, error: 0.29 },
];

const SPECTRA = [
  {
    height: [0.587, 1.522, 1.183],
    place: [1.21, 1.455, 1.703],
    sharpness: [95.689, 146.837, 164.469],
    placeSd: Math.sqrt(0.2),
    rate: 0.04,
  },
  {
    height: [0.587, 1.522, 1.183, 0.53, 0.3, 0.6, 0.864, 0.574, 0.388, 0.7],
    place: [0.75, 0.84, 0.95, 1.12, 1.3, 1.45, 1.71, 1.82, 1.95, 2.1],
    sharpness: [500.689, 1046.837, 764.469, 600.689, 664.469, 700.689, 550.689, 562.837, 634.469, 746.837],
    placeSd: 1,
    rate: 0.004,
  },
];

function spectrum(truth) {
  const xs = constant(range(301).map((i) => [i / 100]));
  const curve = ({ height, place, sharpness }) =>
    xs.sub(place).square().mul(sharpness).mul(-0.5).exp().mul(height).sum(1);
  const random = hostRandom(1, 'noise');
  const y = curve(truth)
    .arraySync()
    .map((value) => value + 0.1 * random.normal());
  const shape = { shape: [truth.height.length] };
  return defineTarget({
    parameters: {
      height: gamma(5, 5, shape),
      place: normal(1.5, truth.placeSd, shape),
      sharpness: gamma(5, truth.rate, shape),
    },
    logLikelihood: (parameters) => normal(curve(parameters), 0.1).logProb(y).sum(),
  });
}

/** Twelve covariates, of which four matter, so that every subset can be summed. A state is a whole number's bits. */
function variableSelection() {
  const random = hostRandom(1, 'selection');
  const x = new Matrix(range(700).map(() => [...random.normals(12)]));
  const effects = Matrix.columnVector(range(12).map((j) => (j < 4 ? random.normal() : 0)));
  const y = x.mmul(effects).add(Matrix.columnVector([...random.normals(700)]).mul(Math.sqrt(0.1)));
  const [gram, moments] = [x.transpose().mmul(x).div(0.1).add(Matrix.eye(12)), x.transpose().mmul(y).div(0.1)];
  const ofNone = -350 * Math.log(0.2 * Math.PI) - y.dot(y) / 0.2;
  const logLikelihoods = range(4096).map((bits) => {
    const used = range(12).filter((j) => bits & (1 << j));
    if (used.length === 0) return ofNone;
    const [root, some] = [new CholeskyDecomposition(gram.selection(used, used)), moments.selection(used, [0])];
    return root.lowerTriangularMatrix
      .diag()
      .reduce((sum, entry) => sum - Math.log(entry), ofNone + some.dot(root.solve(some)) / 2);
  });
  const highest = Math.max(...logLikelihoods);
  return {
    logZ: highest + Math.log(logLikelihoods.reduce((sum, value) => sum + Math.exp(value - highest), 0) / 4096),
    target: defineBlackBox({
      draw: (random) => random.integer(4096),
      moves: [(bits, { random }) => ({ proposal: bits ^ (1 << random.integer(12)) })],
      logPrior: () => 0,
      logLikelihood: (bits) => logLikelihoods[bits],
      report: (bits) => ({ bits }),
    }),
  };
}

export default async function reproduce({ quick, cell, section }) {
  const particles = quick ? 300 : 6000;
  const passes = (method, copies, length) => ({ method, copies, scans: particles, set: { particles, length } });
  const run = (key, target, options) =>
    cell(key, async () => {
      const { logZ, chains, barrier, parameters, warnings } = (await sample(target(), { seed: 1, ...options })).summary;
      return { logZ, chains, barrier, last: parameters.at(-1), warnings: warnings.map(({ code }) => code).join(', ') };
    });
  const exactRow = (label, ours, published) => ({ label, ours, published, holds: agrees(ours, published) });

  for (const { r, logZ, levels, error } of WELLS) {
    await section(`1. Two wells, correlation ${r}: 16 passes of ${particles} particles`, async () => {
      const rows = [];
      for (const [method, length] of [
        ['semc', quick ? 10 : 100],
        ['smc', 10],
      ]) {
        const found = await run(`wells, ${r}, ${method}`, () => twoWells(r), passes(method, 16, length));
        rows.push(exactRow(`${method}, log Z`, found.logZ, logZ));
        rows.push(
          exactRow(
            `${method}, P(first < 1/2)`,
            { estimate: found.last.mean, standardError: found.last.mcseMean },
            0.86698,
          ),
        );
        if (method === 'smc') continue;
        const rate = 1 - found.barrier / (found.chains - 1);
        rows.push(
          {
            label: 'semc, mean absolute error of a pass',
            ours: 4 * found.logZ.standardError * Math.sqrt(2 / Math.PI),
            published: error,
          },
          {
            label: 'semc, levels',
            ours: found.chains,
            published: levels,
            holds: Math.abs(found.chains - levels) <= 1.5,
          },
          { label: 'semc, swaps accepted', ours: rate, published: 0.5, holds: Math.abs(rate - 0.5) < 0.03 },
        );
      }
      return rows;
    });
  }

  for (const truth of SPECTRA.slice(0, quick ? 1 : 2)) {
    const peaks = truth.height.length;
    await section(`2. A spectrum of ${peaks} peaks: log Z, beside that of pt on the same simulated data`, async () => {
      const ladder = { copies: 16, scans: quick ? 50 : 1000, set: { warmup: quick ? 0.05 : 1 } };
      const pt = await run(`spectrum, ${peaks}, pt`, () => spectrum(truth), ladder);
      const semc = await run(`spectrum, ${peaks}, semc`, () => spectrum(truth), passes('semc', 4, 30));
      return [
        { label: 'semc', ours: semc.logZ, published: pt.logZ },
        { label: 'warnings', ours: semc.warnings || 'none', published: pt.warnings || 'none' },
      ];
    });
  }

  await section('3. Variable selection: log Z, against enumeration', async () => {
    const { target, logZ } = variableSelection();
    const rows = [];
    for (const method of ['semc', 'smc'])
      rows.push(exactRow(method, (await run(`selection, ${method}`, () => target, passes(method, 8, 30))).logZ, logZ));
    return rows;
  });
}
