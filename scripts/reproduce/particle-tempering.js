// The experiments of Carzolio (2016) on weighted particle tempering, and then those on reversible jump. Its tables use
// a pool of finished chains, which is not exact; gept has the exact form, whose errors are a little larger.
import { constant, sample } from 'gept';
import { summariseDraws } from '../../dist/diagnostics/parameters.js';
import counts from '../../examples/counts.js';
import reversibleJump from './reversible-jump.js';
import { agrees, meanAndError } from './support/harness.js';
import { EXCHANGES, hostRandom, pathOf, range, runLadder } from './support/ladders.js';

/** Powers of a mixture of round normals. */
function mixturePath({ weights, means, sds = weights.map(() => 1) }) {
  const heights = weights.map((weight, k) => Math.log(weight) - means[k].length * Math.log(sds[k]));
  const logDensity = (x) =>
    x
      .sub(constant(means))
      .square()
      .sum(1)
      .div(sds.map((sd) => -2 * sd ** 2))
      .add(heights)
      .logSumExp();
  return pathOf((x, s) => logDensity(x).mul(s));
}

/** The ladder of a method with `p` chains beside the target's, all of which start from one point in [−20, 20]. */
function setupOf(method, { p, nu, dim, runs }) {
  const random = hostRandom(1, 'starts');
  const starts = range(runs).map(() => range(dim).map(() => 40 * random.uniform() - 20));
  const schedule = range(p + 1).map((n) => (method === 'pt' ? nu ** (1 - n / p) : n < p && method === 'wpt' ? nu : 1));
  // The quantiles of an exponential of mean 3.
  const steps = schedule.map((s, n) => (method === 'phs' && n < p ? -3 * Math.log((n + 0.5) / p) : s ** -0.5));
  const exchange = method === 'pt' ? EXCHANGES['random-pair'] : { rule: 'particle', power: method === 'wpt' ? 1 : 0 };
  return { dim, runs, schedule, steps, exchange, start: (_, run) => starts[run] };
}

const FIVE = {
  weights: [1 / 2, 1 / 6, 1 / 6, 1 / 12, 1 / 12],
  means: [
    [-5, -8],
    [5, 5],
    [-15, 5],
    [10, 12],
    [5, -15],
  ],
};

/** The root of the mean summed squared error in the shares of five discs, which hold 90% of the mass. */
async function fiveModes(method, p, nu, runs) {
  const shares = range(runs).map(() => FIVE.weights.map((weight) => 0.02 - weight));
  const squaredRadii = FIVE.weights.map((weight) => 2 * Math.log(weight / 0.02));
  const onDraw = (run, x) => {
    const disc = FIVE.means.findIndex(([a, b], k) => (x[0] - a) ** 2 + (x[1] - b) ** 2 < squaredRadii[k]);
    if (disc >= 0) shares[run][disc] += 1 / 1000;
  };
  await runLadder({
    ...setupOf(method, { p, nu, dim: 2, runs }),
    path: mixturePath(FIVE),
    burn: 2000,
    scans: 1000,
    onDraw,
  });
  const { estimate, standardError } = meanAndError(shares.map((errors) => Math.hypot(...errors) ** 2));
  return { estimate: Math.sqrt(estimate), standardError: standardError / (2 * Math.sqrt(estimate)) };
}

const POWERS = [0.9, 0.5, 0.1, 0.05, 0.01, 0.005];
const TABLE = {
  2: { pt: [0.78, 0.74, 0.28, 0.29, 0.41, 0.44], wpt: [0.78, 0.71, 0.14, 0.12, 0.19, 0.22] },
  5: { pt: [0.73, 0.71, 0.23, 0.22, 0.2, 0.23], wpt: [0.74, 0.69, 0.1, 0.07, 0.11, 0.17] },
  10: { pt: [0.73, 0.68, 0.26, 0.29, 0.27, 0.25], wpt: [0.73, 0.66, 0.06, 0.06, 0.09, 0.1] },
  20: { pt: [0.74, 0.74, 0.42, 0.4, 0.33, 0.33], wpt: [0.74, 0.65, 0.05, 0.04, 0.06, 0.07] },
};
const EXACT_FORM = [
  ['wpt', 5, 0.05, 0.1],
  ['wpt', 20, 0.05, 0.053],
  ['pt', 5, 0.01, 0.21],
];

const TWO = { weights: [0.25, 0.75], means: [[0], [10]], sds: [1, 2] };

/** The Kolmogorov-Smirnov distance of 100 runs' states from the target, at each of 1,000 scans. */
async function twoModes(method) {
  const states = range(1000).map(() => []);
  const onDraw = (_, [x], __, scan) => states[scan].push(x);
  await runLadder({
    ...setupOf(method, { p: 8, nu: 0.01, dim: 1, runs: 100 }),
    path: mixturePath(TWO),
    scans: 1000,
    onDraw,
  });
  const cumulative = (x) => constant(x).div(Math.SQRT2).erf().add(1).div(2).arraySync();
  return states.map((all) => {
    const sorted = all.sort((a, b) => a - b);
    const [first, second] = [cumulative(sorted), cumulative(sorted.map((x) => (x - 10) / 2))];
    return Math.max(...sorted.map((_, i) => 0.005 + Math.abs(0.25 * first[i] + 0.75 * second[i] - (i + 0.5) / 100)));
  });
}

/** R-hat of the sum of the coordinates, over five runs. */
async function highDimension(dim, p) {
  const sums = new Float64Array(5000);
  const setup = setupOf('wpt', { p, nu: 0.9, dim, runs: 5 });
  await runLadder({
    ...setup,
    steps: setup.steps.map((step) => (2.38 * step) / Math.sqrt(dim)),
    path: mixturePath({ weights: [0.5, 0.5], means: [range(dim).fill(0), range(dim).fill(1)] }),
    scans: 1000,
    onDraw: (run, x, _, scan) => sums.set([x.reduce((a, b) => a + b)], 5 * scan + run),
  });
  const read = (_, first, count) => sums.slice(5 * first, 5 * (first + count));
  return summariseDraws({ variables: [], names: ['sum'], stats: [], copies: 5, length: 1000, read })[0].rhat;
}

export default async function reproduce(harness) {
  const { quick, cell, section } = harness;
  const five = (method, p, nu) =>
    cell(`five modes, ${method}, ${p}, ${nu}`, () => fiveModes(method, p, nu, quick ? 16 : 128));

  await section('WPT on five modes (Table 3.2): error in the shares', async () => {
    const rows = [];
    for (const [p, ofMethods] of Object.entries(TABLE).slice(0, quick ? 1 : 4)) {
      for (const [method, errors] of Object.entries(ofMethods)) {
        for (const [i, nu] of POWERS.entries()) {
          rows.push({
            label: `${method}, p ${p}, nu ${nu}`,
            ours: await five(method, Number(p), nu),
            published: errors[i],
          });
        }
      }
    }
    return [...rows, { label: 'phs, p 5', ours: await five('phs', 5, 1) }];
  });

  await section('WPT on five modes, against an independent run of the exact form', async () => {
    const rows = [];
    for (const [method, p, nu, published] of EXACT_FORM) {
      const ours = await five(method, p, nu);
      rows.push({ label: `${method}, p ${p}, nu ${nu}`, ours, published, holds: agrees(ours, published, 0.005) });
    }
    return rows;
  });

  await section('WPT on two modes (Figure 3.2): mean Kolmogorov-Smirnov distance', async () => {
    const rows = [];
    for (const method of ['pt', 'phs', 'wpt']) {
      const distances = await cell(`two modes, ${method}`, () => twoModes(method));
      rows.push({ label: `${method}, first 100 scans`, ours: meanAndError(distances.slice(0, 100)).estimate });
      rows.push({ label: `${method}, last 500`, ours: meanAndError(distances.slice(500)).estimate, published: 0.085 });
    }
    return rows;
  });

  await section('WPT in high dimension (Figure 3.6, which has no numbers): R-hat', async () => {
    const rows = [];
    for (const dim of quick ? [5] : [5, 50, 100]) {
      for (const p of [2, 20])
        rows.push({
          label: `dimension ${dim}, p ${p}`,
          ours: await cell(`high, ${dim}, ${p}`, () => highDimension(dim, p)),
        });
    }
    return rows;
  });

  await section('RJ-WPT on counts: P(negative binomial), against quadrature', async () => {
    const [, estimate, standardError] = await cell('rj-wpt', async () => {
      const { summary } = await sample(counts(), { method: 'rj-wpt', seed: 1, scans: quick ? 200 : 2500 });
      return summary.findings.models.rows[0];
    });
    const ours = { estimate, standardError };
    return [{ label: 'rj-wpt', ours, published: 0.92689, holds: agrees(ours, 0.92689) }];
  });

  await reversibleJump(harness);
}
