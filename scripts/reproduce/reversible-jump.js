// Practical reversible jump: chapter 5 of Carzolio (2016). Its data sets were simulated and not published, so these are
// made afresh in the same way, and exact answers are the bars.
import { defineBlackBox, exponential, real, sample } from 'gept';
import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { hostRandom } from '../../dist/host-random.js';
import { models as countModels } from '../../examples/counts.js';
import { runByHand } from './support/black-boxes.js';
import { greenHastie } from './support/green-hastie.js';
import { agrees, meanAndError } from './support/harness.js';

const range = (count) => Array.from({ length: count }, (_, i) => i);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const mean = (values) => sum(values) / values.length;
const runsOf = (column, runs) =>
  range(runs).map((run) => [...column.subarray((run * column.length) / runs, ((run + 1) * column.length) / runs)]);

/** 1,000 rows with three real coefficients and unit noise, as sufficient statistics. Model k has the bits of k. */
function regressionProblem(covariates) {
  const random = hostRandom(1, 'regression');
  const x = new Matrix(range(1000).map(() => [...random.normals(covariates)]));
  const truth = range(covariates).map((j) => (j < 3 ? random.normal() : 0));
  const y = x.mmul(Matrix.columnVector(truth)).add(Matrix.columnVector([...random.normals(1000)]));
  const [gram, moments] = [x.transpose().mmul(x).to2DArray(), x.transpose().mmul(y).getColumn(0)];
  const membersOf = (k) => range(covariates).filter((j) => k & (1 << j));
  function logLikelihood(members, b) {
    let total = 0;
    for (const i of members)
      for (const j of members) total += b[i] * ((i === j ? moments[i] : 0) - (gram[i][j] * b[j]) / 2);
    return total;
  }
  const logEvidences = range(2 ** covariates - 1).map((k) => {
    const members = membersOf(k + 1);
    const factor = new CholeskyDecomposition(new Matrix(gram).selection(members, members));
    const own = Matrix.columnVector(members.map((j) => moments[j]));
    const logDeterminant = sum(factor.lowerTriangularMatrix.diag().map(Math.log));
    return own.dot(factor.solve(own)) / 2 + (members.length / 2) * Math.log(2 * Math.PI) - logDeterminant;
  });
  const masses = logEvidences.map((value) => Math.exp(value - Math.max(...logEvidences)));
  return { gram, moments, truth, membersOf, logLikelihood, exact: masses.map((mass) => mass / sum(masses)) };
}

/** Adds or removes one covariate. A birth is drawn about its least-squares fit to the residuals. */
function birthAndDeath({ gram, moments, truth, logLikelihood }, isWide) {
  const membersOf = (b) => range(b.length).filter((j) => b[j] !== 0);
  const bestValue = (b, j) => (moments[j] - sum(b.map((value, i) => (i === j ? 0 : gram[i][j] * value)))) / gram[j][j];
  function toggle(b, { random }) {
    const j = random.integer(b.length);
    const sd = isWide ? 1 : gram[j][j] ** -0.5;
    const value = b[j] || bestValue(b, j) + sd * random.normal();
    const logDensity = -(((value - bestValue(b, j)) / sd) ** 2) / 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
    return b[j]
      ? { proposal: b.with(j, 0), logRatio: logDensity }
      : { proposal: b.with(j, value), logRatio: -logDensity };
  }
  function gibbs(b, { random }) {
    for (const j of membersOf(b)) b[j] = bestValue(b, j) + random.normal() / Math.sqrt(gram[j][j]);
    return { state: b };
  }
  return defineBlackBox({
    draw: () => truth,
    logPrior: (b) => (b.some(Boolean) ? 0 : -Infinity),
    logLikelihood: (b) => logLikelihood(membersOf(b), b),
    moves: [toggle, gibbs],
    report: (b) => ({ model: sum(membersOf(b).map((j) => 2 ** j)) }),
  });
}

async function regression({ quick, cell }) {
  const [covariates, runs, scans] = quick ? [5, 8, 300] : [10, 100, 1000];
  const problem = regressionProblem(covariates);
  const { exact, membersOf, logLikelihood, truth } = problem;
  const best = exact.indexOf(Math.max(...exact));
  function figures(chains) {
    const shares = chains.map((chain) => {
      const own = exact.map(() => 0);
      for (const k of chain) own[k - 1] += 1 / chain.length;
      return own;
    });
    const rmse = Math.sqrt(mean(shares.map((own) => sum(own.map((share, k) => (share - exact[k]) ** 2)))));
    return { rmse, best: meanAndError(shares.map((own) => own[best])) };
  }
  const jumps = await cell(`regression, rj, ${covariates}`, async () => {
    const models = exact.map((_, k) => {
      const members = membersOf(k + 1);
      return {
        parameters: Object.fromEntries(members.map((j) => [j, real()])),
        logLikelihood: (b) => logLikelihood(members, b),
      };
    });
    const options = { method: 'rj', seed: 1, copies: runs, scans, set: { explorer: 'walk', warmup: 0.2 } };
    return figures(runsOf((await sample(defineBlackBox({ models }), options)).draws.model, runs));
  });
  const births = (isWide) =>
    cell(`regression, births, ${isWide}, ${covariates}`, async () => {
      const target = birthAndDeath(problem, isWide);
      const chains = [];
      for (const index of range(runs)) chains.push(await runByHand(target, { start: truth, index, draws: scans }));
      return figures(chains);
    });
  return [
    {
      label: 'the most probable model (exact)',
      ours: jumps.best,
      published: exact[best],
      holds: agrees(jumps.best, exact[best]),
    },
    { label: 'RMSE of rj', ours: jumps.rmse },
    {
      label: "birth and death's RMSE over that, births as published",
      ours: (await births(true)).rmse / jumps.rmse,
      published: 'almost 5',
    },
    { label: 'the same, with births of the right width', ours: (await births(false)).rmse / jumps.rmse },
  ];
}

async function counts({ quick, cell }) {
  const [runs, scans] = [8, quick ? 500 : 10_000];
  const models = countModels([2, 3, 3, 4, 5, 5, 6, 8, 9, 12]);
  const automatic = await cell(`counts, rj, ${scans}`, async () => {
    const { draws } = await sample(defineBlackBox({ models }), {
      method: 'rj',
      seed: 1,
      copies: runs,
      scans,
      set: { explorer: 'walk' },
    });
    return meanAndError(runsOf(draws.model, runs).map((chain) => mean(chain) - 1));
  });
  const byHand = (hasJacobian) =>
    cell(`counts, by hand, ${hasJacobian}, ${scans}`, async () => {
      const target = defineBlackBox(greenHastie(models, { hasJacobian }));
      const shares = [];
      for (const index of range(runs))
        shares.push(mean(await runByHand(target, { start: { r: 10, p: 0.35 }, index, draws: scans })));
      return meanAndError(shares);
    });
  const [right, wrong] = [await byHand(true), await byHand(false)];
  return [
    { label: 'rj', ours: automatic, published: 0.92689, holds: agrees(automatic, 0.92689) },
    { label: "Green and Hastie's jump", ours: right, published: 0.92689, holds: agrees(right, 0.92689) },
    { label: 'the same without its Jacobian', ours: wrong, published: 'biased', holds: !agrees(wrong, 0.92689) },
  ];
}

const CURVES = {
  Richards: [6, (a, t) => a[0] + (a[3] - a[0]) / (a[2] + a[4] * Math.exp(-a[1] * t)) ** (1 / a[5]), 0.86],
  Gompertz: [3, (a, t) => a[0] * Math.exp(-a[1] * Math.exp(-a[2] * t)), 0.02],
  logistic: [3, (a, t) => a[0] / (1 + a[1] * Math.exp(-a[2] * t)), 0.12],
};

async function growthCurves({ quick, cell }) {
  const random = hostRandom(1, 'growth');
  const times = range(65).map(() => 20 * random.uniform() - 10);
  const y = times.map((t) => CURVES.Richards[1]([0.7, 0.5, 0.3, 1.2, 0.4, 9], t) + 0.01 * random.normal());
  const models = Object.entries(CURVES).map(([name, [count, curve]]) => ({
    name,
    parameters: { [name]: exponential(1 / (count + 1), { shape: count }), sigma: exponential(1 / (count + 1)) },
    logLikelihood: ({ [name]: a, sigma }) =>
      -sum(times.map((t, i) => ((y[i] - curve(a, t)) / sigma) ** 2 / 2)) - y.length * Math.log(sigma) || -Infinity,
  }));
  const scans = quick ? 100 : 2500;
  const rows = [];
  for (const method of ['rj', 'pt']) {
    const found = await cell(`growth, ${method}, ${scans}`, async () => {
      const { summary } = await sample(defineBlackBox({ models }), {
        method,
        seed: 1,
        scans,
        set: { explorer: 'walk' },
      });
      return { models: summary.findings.models.rows, warnings: summary.warnings.map(({ code }) => code).join(', ') };
    });
    for (const [name, estimate, standardError] of found.models) {
      rows.push({ label: `${method}, ${name}`, ours: { estimate, standardError }, published: CURVES[name][2] });
    }
    rows.push({ label: `${method}, warnings`, ours: found.warnings || 'none' });
  }
  return rows;
}

export default async function reproduce(harness) {
  await harness.section('Regression: every subset of the covariates (Figure 5.2)', () => regression(harness));
  await harness.section('Counts: P(negative binomial), against quadrature', () => counts(harness));
  await harness.section('Growth curves: no bar, as the Richards curve is not identified (Table 5.1)', () =>
    growthCurves(harness),
  );
}
