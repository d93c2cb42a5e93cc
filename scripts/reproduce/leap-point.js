// The annealed leap-point sampler (Tawn, Moores, Queniat and Roberts). Rates and weights that the paper does not print
// are compared with values from quadrature and from independent simulation.
import { agrees } from './support/harness.js';
import { regressions, skewed, thirteenModes } from './support/leap-targets.js';
import { costRows, leapRunner, shareError, shareOf, sharesNear, within } from './support/leaps.js';

const PAPERS_LADDER = '1,4,16,64,256,1024,4096';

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

/** For each limiting rate: the coldest power for each dimension, and the rates at 20 and 100 dimensions. */
const SCALING = [
  { limit: 0.3, power: 1.421, 20: 0.339, 100: 0.308 },
  { limit: 0.5, power: 3.356, 20: 0.522, 100: 0.507 },
  { limit: 0.7, power: 10.284, 20: 0.712, 100: 0.703 },
  { limit: 0.9, power: 96.7, 20: 0.903, 100: 0.901 },
];

/**
 * The paper's rates, and the stationary ones of its algorithm on our copy of the data, from exact draws on a grid. The
 * paper does not print its data, and its log-likelihoods differ from ours by up to 0.14.
 */
const REGRESSION_RATES = [
  ['swaps from power 1', 0.508, 0.804],
  ['swaps from power 3.16', 0.847, 0.886],
  ['leaps at power 10', 0.9, 0.902],
];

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
    const options = { method: 'alps', scans: 500, set: { ladder: PAPERS_LADDER } };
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

  await section("Thirteen modes in 20 dimensions, like the paper's", async () => {
    const { target, centres } = thirteenModes();
    const measure = sharesNear(centres);
    const alps = (set) => ({ method: 'alps', scans: 1000, set: { ladder: PAPERS_LADDER, ...set } });
    const visited = ({ shares }) => shares.filter((share) => share > 0).length;
    const starts = centres.map((centre) => centre.map((value) => value.toFixed(1))).join(';');
    const { ours, pt } = await compared('thirteen modes', target, alps(), measure);
    const patient = await run('thirteen modes', target, alps({ search: quick ? 4 : 60 }), measure);
    const told = await run('thirteen modes', target, alps({ starts }), measure);
    const lais = await run('thirteen modes', target, alps({ starts, ladder: '1' }), measure);
    return [
      { label: 'modes visited', ours: visited(ours), published: 13 },
      { label: 'the same by pt at equal time', ours: visited(pt), published: 8 },
      { label: 'the same with search=60', ours: visited(patient), published: 13 },
      within('the same with starts near the centres', visited(told), 13, 0),
      within('mean error of their weights', shareError(told), 0, 0.01),
      within('leaps at power 4096', ratesOf(told)[6], 0.85, 0.03),
      { label: 'leaps at power 1, which is LAIS', ours: ratesOf(lais)[0], published: 1.4e-5 },
      ...costRows({ ours, pt }),
    ];
  });

  await section('Seemingly unrelated regressions', async () => {
    const options = { method: 'alps', set: { ladder: `1,${Math.sqrt(10)},10` } };
    const { ours, pt } = await compared('regressions', regressions(), options, (draws) => {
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
      ...REGRESSION_RATES.map(([label, published, exact], n) => ({
        ...within(label, rates[n], exact, 0.03),
        published: `${published}; ${exact} from exact draws`,
      })),
      ...costRows({ ours, pt }),
    ];
  });
}
