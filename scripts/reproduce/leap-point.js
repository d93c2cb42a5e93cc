// The annealed leap-point sampler (Tawn, Moores, Queniat and Roberts). Rates and weights that the paper does not print
// are compared with values from quadrature and from independent simulation.
import { constant, defineTarget } from 'gept';
import { logNormalCdf } from '../../dist/targets/builtins/leaps.js';
import { agrees } from './support/harness.js';
import { costRows, leapRunner, shareOf, within } from './support/leaps.js';

const SKEWED_MODES = [
  ['narrow, at +20', (first, last) => first > 0 && last > 0],
  ['narrow, at -20', (first, last) => first < 0 && last < 0],
  ['wide, at (-10, 10)', (first, last) => first < 0 && last > 0],
  ['wide, at (10, -10)', (first, last) => first > 0 && last < 0],
];

const skewedWeights = (draws) => {
  const [first, last] = [draws['x[1]'], draws['x[20]']];
  return { weights: SKEWED_MODES.map(([, holds]) => shareOf(draws, (row) => holds(first[row], last[row]))) };
};

const skewed = (dim) => defineTarget({ dim, logDensity: (x) => logNormalCdf(x.mul(5)).sub(x.square().div(2)).sum() });

/** For each limiting rate: the coldest power for each dimension, and the rates at 20 and 100 dimensions. */
const SCALING = [
  { limit: 0.3, power: 1.421, 20: 0.339, 100: 0.308 },
  { limit: 0.5, power: 3.356, 20: 0.522, 100: 0.507 },
  { limit: 0.7, power: 10.284, 20: 0.712, 100: 0.703 },
  { limit: 0.9, power: 96.7, 20: 0.903, 100: 0.901 },
];

/** Eight observations of two regressions, after Drton and Richardson (2004), in hundredths. */
const REGRESSORS = [
  [188, 22, -46, 77, -103, 74, 83, 101],
  [55, -216, 116, -30, 131, 195, -311, -239],
];
const RESPONSES = [
  [234, -5, 6, 182, -193, 278, 62, -68],
  [497, -326, 266, -3, 93, 558, -584, -224],
];

const regressions = defineTarget({
  dim: 2,
  logDensity(x) {
    const [a, b] = constant(RESPONSES)
      .sub(constant(REGRESSORS).mul(x.expandDims(1)))
      .div(100)
      .unstack();
    return a.dot(a).mul(b.dot(b)).sub(a.dot(b).square()).div(64).log().mul(-4);
  },
});

const ratesOf = ({ tables }) => tables.cooling.map(([, , accepted]) => accepted);

export default async function reproduce(harness) {
  const { section, quick } = harness;
  const { run, compared } = leapRunner(harness);

  await section('Four skew-normal modes in 20 dimensions, with default settings', async () => {
    const { ours, pt } = await compared('skew-normals', 'skew-normals', { method: 'alps' }, skewedWeights);
    return [
      ...SKEWED_MODES.map(([name], k) => within(`weight: ${name}`, ours.weights[k], 0.25, 0.03)),
      { label: 'log Z', ours: ours.logZ, published: 0, holds: agrees(ours.logZ, 0) },
      { label: 'weights by pt at equal time', ours: pt.weights.map((weight) => weight.toFixed(3)).join(' ') },
      ...costRows({ ours, pt }),
    ];
  });

  await section("The same on the paper's ladder", async () => {
    const options = { method: 'alps', scans: 500, set: { ladder: '1,4,16,64,256,1024,4096' } };
    const rates = ratesOf(await run('skew-normals', 'skew-normals', options));
    const swaps = [0.46, 0.34, 0.32, 0.46, 0.68, 0.84];
    return [
      ...swaps.map((rate, n) => within(`swaps from power ${4 ** n}`, rates[n], rate, 0.03)),
      within('leaps at power 4096', rates[6], 0.84, 0.03),
    ];
  });

  await section('The scaling law, at skewness 5', async () => {
    const rows = [];
    for (const dim of quick ? [20] : [20, 100]) {
      for (const { limit, power, [dim]: rate } of quick ? SCALING.slice(1, 2) : SCALING) {
        const options = { method: 'alps', scans: 1000, set: { ladder: `1,${power * dim}`, warmup: 0.2 } };
        const found = ratesOf(await run(`skewed ${dim}`, skewed(dim), options))[1];
        rows.push(within(`leaps in ${dim} dimensions, tending to ${limit}`, found, rate, 0.03));
      }
    }
    return rows;
  });

  await section('Seemingly unrelated regressions', async () => {
    const options = { method: 'alps', set: { ladder: `1,${Math.sqrt(10)},10` } };
    const { ours, pt } = await compared('regressions', regressions, options, (draws) => {
      const first = draws['x[1]'];
      return { below: shareOf(draws, (row) => first[row] < 1.62) };
    });
    const rates = ratesOf(ours);
    return [
      ...[1.822, 2.075].map((mean, i) => ({
        label: `mean of theta[${i + 1}]`,
        ours: ours.means[i],
        published: mean,
        holds: agrees(ours.means[i], mean, 5e-4),
      })),
      within('P(theta[1] < 1.62)', ours.below, 0.451, 0.03),
      { label: 'the same by pt at equal time', ours: pt.below, published: 0.451 },
      ...[0.508, 0.847, 0.9].map((rate, n) => ({
        label: n < 2 ? `swap ${n + 1}` : 'leap',
        ours: rates[n],
        published: rate,
      })),
      ...costRows({ ours, pt }),
    ];
  });
}
